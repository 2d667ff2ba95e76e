-- The result: every node in every scenario, with NULL where no ceiling reaches.
SELECT r.scenario, r.node, min(r.level) AS level
FROM (
    SELECT scenario, node, level FROM levels
    UNION ALL
    SELECT s.scenario, n.node, NULL
    FROM (SELECT scenario FROM ceilings UNION SELECT NULL WHERE NOT $has_scenarios) s
    CROSS JOIN (SELECT src AS node FROM passes UNION SELECT node FROM ceilings) n
) r
WHERE $any_node OR r.node IN (SELECT a.node FROM "at" a)
GROUP BY r.scenario, r.node
