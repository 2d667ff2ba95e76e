-- Adds the latest steps to the counts, each with what evaporation will leave of it after the last turn.
SELECT item, sum(passes) AS passes
FROM (
    SELECT item, passes FROM counts
    UNION ALL
    SELECT CASE WHEN $counts_edges THEN next.edge ELSE next.place END, power($evaporation, CAST($turns - turn + 1 AS DOUBLE))
    FROM steps
    WHERE next.edge IS NOT NULL OR (next.restarted AND NOT $counts_edges)
)
GROUP BY item
