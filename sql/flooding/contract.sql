-- One round of Boruvka's method: each tree of chosen edges becomes one node, and between two only the lowest stays.
SELECT min(e.rank) AS rank, least(a.parent, b.parent) AS src, greatest(a.parent, b.parent) AS dst
FROM edges e
JOIN parents a ON a.node = e.src
JOIN parents b ON b.node = e.dst
WHERE a.parent <> b.parent
GROUP BY least(a.parent, b.parent), greatest(a.parent, b.parent)
