-- The events of the largest merges and splits: all that befell the organizations that took part in them.
WITH drawn AS (
    SELECT id
    FROM (
        SELECT organization AS id, other IS NOT NULL AS takes_part, size FROM result
        UNION ALL
        SELECT other, true, size FROM result WHERE other IS NOT NULL
    )
    GROUP BY id
    ORDER BY bool_or(takes_part) DESC, max(size) DESC, id
    LIMIT $lanes
)
SELECT r.seq, r.event, r.organization, r.other, r.label, r.size
FROM result r
JOIN drawn a ON a.id = r.organization
LEFT JOIN drawn b ON b.id = r.other
WHERE r.other IS NULL OR b.id IS NOT NULL
ORDER BY r.seq, r.position
LIMIT $events
