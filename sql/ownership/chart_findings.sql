-- The findings that a chart of bands is built around: those in the companies with the most, the certain ones first.
SELECT
    s.*,
    row_number() OVER (
        ORDER BY c.findings DESC, c.largest DESC, s.owned, s.verdict, s.share DESC, s.at_most DESC, s.owner
    ) AS rank
FROM stakes s
JOIN (
    SELECT owned, count(*) AS findings, max(share) AS largest
    FROM stakes
    GROUP BY owned
    ORDER BY findings DESC, largest DESC, owned
    LIMIT $most
) c ON c.owned = s.owned
ORDER BY rank
LIMIT 3 * $most
