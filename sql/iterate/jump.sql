-- One round of pointer jumping: every node moves on to its parent's parent, which halves every way to a root.
SELECT a.node, b.parent, b.parent <> a.parent AS has_jumped
FROM parents a JOIN parents b ON b.node = a.parent
