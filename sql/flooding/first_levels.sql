-- At first, only nodes with a ceiling have a level.
SELECT scenario, node, min(ceiling) AS level, true AS has_sunk
FROM ceilings
GROUP BY scenario, node
