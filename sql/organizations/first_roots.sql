-- Before any contraction, every node stands for itself: those that have chosen a neighbour, and those that have none.
SELECT node, node AS root FROM choices
UNION ALL
SELECT l.node, l.node AS root
FROM (SELECT node FROM nodes UNION SELECT src FROM edges WHERE src = dst) l
LEFT ANTI JOIN choices c ON c.node = l.node
