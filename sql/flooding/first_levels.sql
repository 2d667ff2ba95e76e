-- At first, only nodes with a ceiling have a level. Levels stay below infinity, which min() would turn into the
-- largest finite number.
SELECT scenario, node, min(ceiling) AS level, true AS has_sunk
FROM ceilings
WHERE ceiling < CAST('inf' AS DOUBLE)
GROUP BY scenario, node
