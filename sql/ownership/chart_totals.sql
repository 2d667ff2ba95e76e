-- The stakes that lie between the parties on the chart.
SELECT r.*
FROM stakes r
JOIN parties a ON a.node = r.owner
JOIN parties b ON b.node = r.owned
ORDER BY r.share DESC, r.owner
