-- Numbers the nodes from 0 in order of id, tabu nodes last, so that a jump is one draw among the first.
SELECT node, is_tabu, CAST(row_number() OVER (ORDER BY is_tabu, node) AS BIGINT) - 1 AS place
FROM (
    SELECT n.node, t.node IS NOT NULL AS is_tabu
    FROM (SELECT src AS node FROM edges UNION SELECT dst FROM edges UNION SELECT node FROM nodes) n
    LEFT JOIN (SELECT DISTINCT node FROM tabu) t ON t.node = n.node
)
