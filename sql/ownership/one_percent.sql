-- The first company whose several owners hold exactly 1% together.
SELECT owned FROM holdings WHERE share > 0
GROUP BY owned HAVING count(*) > 1 AND abs(sum(share) - 0.01) <= $tolerance
ORDER BY owned
LIMIT 1
