-- The first row that is there more than once.
SELECT owner, owned, share FROM holdings WHERE share > 0
GROUP BY owner, owned, share HAVING count(*) > 1
ORDER BY owner, owned, share
LIMIT 1
