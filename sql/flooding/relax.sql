-- One round of Berge's relaxation: the neighbours of each node that just sank drain into it, except over an
-- infinite wall.
SELECT scenario, node, min(level) AS level, coalesce(min(level) < min(earlier), true) AS has_sunk
FROM (
    SELECT scenario, node, level, level AS earlier FROM levels
    UNION ALL
    SELECT l.scenario, p.dst, greatest(l.level, p.weight), NULL
    FROM levels l JOIN passes p ON p.src = l.node
    WHERE l.has_sunk AND p.weight < CAST('inf' AS DOUBLE)
)
GROUP BY scenario, node
