-- How many nodes each old organization shares with each new one of the same label.
SELECT count(*) AS nodes, p.organization AS old, r.rank AS new
FROM (SELECT DISTINCT * FROM previous) p
JOIN nodes n ON n.node = p.node AND n.label = p.label
JOIN components c ON c.node = p.node
JOIN ranked r ON r.root = c.component
GROUP BY p.organization, r.rank
