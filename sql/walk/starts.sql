-- Numbers the usable rows of start from 0, in order of node.
SELECT CAST(row_number() OVER (ORDER BY p.place) AS BIGINT) - 1 AS number, p.place
FROM "start" s
JOIN places p ON p.node = s.node
WHERE NOT p.is_tabu
