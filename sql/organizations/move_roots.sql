-- Every original node follows its root into the tree that this joined.
SELECT r.node, coalesce(p.parent, r.root) AS root
FROM roots r LEFT JOIN parents p ON p.node = r.root
