-- Whether two tables of one size hold the same rows, each as often.
SELECT count(*) = 0
FROM (
    SELECT *, count(*) FROM "before the round" GROUP BY ALL
    EXCEPT
    SELECT *, count(*) FROM "after the round" GROUP BY ALL
)
