-- The result of `sanctions_screen`. Only the links into companies that may be blocked are left in `bands`.
SELECT s.node, s.at_least, s.at_most, CASE WHEN c.node IS NULL THEN 'possible' ELSE 'certain' END AS verdict, l.listed
FROM (
    SELECT
        b.dst AS node,
        least(sum(CASE WHEN o.is_certain THEN b.at_least ELSE 0.0 END), 1.0) AS at_least,
        least(sum(b.at_most), 1.0) AS at_most
    FROM bands b JOIN (
        SELECT node, bool_or(is_certain) AS is_certain
        FROM (
            SELECT node, true AS is_certain FROM listed
            UNION ALL
            SELECT node, true AS is_certain FROM certain
            UNION ALL
            SELECT node, false AS is_certain FROM possible
        )
        GROUP BY node
    ) o ON o.node = b.src
    GROUP BY b.dst
) s
JOIN (SELECT node, array_sort(array_agg(party)) AS listed FROM behind GROUP BY node) l ON l.node = s.node
LEFT JOIN certain c ON c.node = s.node
