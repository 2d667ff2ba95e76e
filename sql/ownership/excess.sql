-- The companies that are held more than 100% in total.
SELECT owned, sum(share) AS total FROM holdings GROUP BY owned HAVING sum(share) > 1 + $tolerance
