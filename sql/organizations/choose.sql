-- Every node that has a neighbour chooses the smallest.
SELECT node, min(neighbour) AS parent
FROM (SELECT src AS node, dst AS neighbour FROM edges UNION ALL SELECT dst, src FROM edges)
WHERE node <> neighbour
GROUP BY node
