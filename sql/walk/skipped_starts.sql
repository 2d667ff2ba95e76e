-- The rows of start whose nodes are unknown, and those whose nodes are tabu.
SELECT are_tabu, count(*) AS skipped, min(node) AS example
FROM (
    SELECT s.node, p.node IS NOT NULL AS are_tabu
    FROM "start" s
    LEFT JOIN places p ON p.node = s.node
    WHERE coalesce(p.is_tabu, true)
)
GROUP BY are_tabu
ORDER BY are_tabu
