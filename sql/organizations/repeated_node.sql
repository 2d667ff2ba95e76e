-- A node with two different rows, if there is one.
SELECT node FROM nodes GROUP BY node HAVING count(*) > 1 LIMIT 1
