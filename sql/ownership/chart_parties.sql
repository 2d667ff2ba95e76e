-- The parties to the top stakes, each stake followed by the companies that it is held through.
SELECT node
FROM (
    SELECT owner AS node, rank, 0 AS depth FROM top
    UNION ALL
    SELECT owned, rank, 0 FROM top
    UNION ALL
    SELECT node, rank, depth FROM middle
)
GROUP BY node
ORDER BY min(rank), min(depth), node
LIMIT $most
