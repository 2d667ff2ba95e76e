-- The first company that is held more than 100% in total, and how many there are.
SELECT owned, total, count(*) OVER () AS companies
FROM (SELECT owned, sum(share) AS total FROM holdings GROUP BY owned)
WHERE total > 1 + $tolerance
ORDER BY owned
LIMIT 1
