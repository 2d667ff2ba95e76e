-- Before any contraction, every node stands for itself.
SELECT node, node AS root
FROM (SELECT node FROM choices UNION SELECT node FROM nodes UNION SELECT src FROM edges WHERE src = dst)
