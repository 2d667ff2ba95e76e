-- One round of pointer jumping: a node moves on to its parent's parent, which halves every way to a root. It has
-- arrived if its parent had.
SELECT node, parent, is_under_way FROM parents WHERE NOT is_under_way
UNION ALL
SELECT a.node, b.parent, b.is_under_way
FROM parents b JOIN parents a ON a.parent = b.node
WHERE a.is_under_way
