-- Where the trails stop, for the companies on the chart and then those with the most untraced. Each has its largest stops.
SELECT owned, total, stops, stops_at, share
FROM (
    SELECT g.*, c.is_drawn, c.total, c.stops, row_number() OVER (PARTITION BY g.owned ORDER BY g.share DESC, g.stops_at) AS rank
    FROM gaps g
    JOIN (
        SELECT g.owned, count(p.node) > 0 AS is_drawn, sum(g.share) AS total, count(*) AS stops
        FROM gaps g LEFT JOIN parties p ON p.node = g.owned
        GROUP BY g.owned
        ORDER BY is_drawn DESC, total DESC, g.owned
        LIMIT $most
    ) c ON c.owned = g.owned
)
WHERE rank <= $details
ORDER BY is_drawn DESC, total DESC, owned, rank
