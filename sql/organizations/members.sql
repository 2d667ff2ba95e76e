-- The result of `organizations`.
SELECT n.node, n.label, o.organization, o.root, o.size
FROM nodes n
JOIN components c ON c.node = n.node
JOIN numbered o ON o.root = c.component
