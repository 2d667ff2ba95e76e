-- Every node chooses its lowest edge, which belongs to the minimum spanning forest.
SELECT c.node, CASE WHEN e.src = c.node THEN e.dst ELSE e.src END AS parent, c.rank
FROM (
    SELECT node, min(rank) AS rank
    FROM (SELECT src AS node, rank FROM edges UNION ALL SELECT dst, rank FROM edges)
    GROUP BY node
) c
JOIN edges e ON e.rank = c.rank
