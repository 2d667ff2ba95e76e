-- The first row whose share is 0.
SELECT owner, owned FROM holdings WHERE share = 0 ORDER BY owner, owned LIMIT 1
