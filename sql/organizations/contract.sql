-- One round of contraction: each tree becomes one node, and the edges inside it go.
SELECT DISTINCT least(a.parent, b.parent) AS src, greatest(a.parent, b.parent) AS dst
FROM edges e
JOIN parents a ON a.node = e.src
JOIN parents b ON b.node = e.dst
WHERE a.parent <> b.parent
