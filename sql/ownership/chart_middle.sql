-- The companies that each top stake is held through.
SELECT b.owned AS node, t.rank, b.depth
FROM top t
JOIN below b ON b.owner = t.owner
JOIN above a ON a.owner = b.owned AND a.owned = t.owned
