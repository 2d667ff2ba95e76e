-- The nodes of the core at which sums start, and those whose stakes are asked for.
SELECT c.node AS start, nullif(c.node, c.node) AS owner
FROM core_nodes c
WHERE $any_start OR c.node IN (SELECT s.node FROM starts s)
UNION ALL
SELECT nullif(c.node, c.node), c.node
FROM core_nodes c
WHERE $any_owner OR c.node IN (SELECT o.node FROM owners o)
