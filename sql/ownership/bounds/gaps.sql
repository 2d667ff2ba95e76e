-- The part of each node that no lower bound accounts for, where there is one.
SELECT n.node, n.is_company, 1 - coalesce(a.share, 0.0) AS gap
FROM (
    SELECT node, bool_or(is_company) AS is_company
    FROM (SELECT owner AS node, false AS is_company FROM holdings UNION ALL SELECT owned AS node, true AS is_company FROM holdings)
    GROUP BY node
) n LEFT JOIN accounted a ON a.node = n.node
WHERE 1 - coalesce(a.share, 0.0) > $tolerance
