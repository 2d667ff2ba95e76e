-- The first cell that is there more than once.
SELECT node FROM cells GROUP BY node HAVING count(*) > 1 ORDER BY node LIMIT 1
