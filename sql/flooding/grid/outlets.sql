-- Water leaves at any cell that lacks a neighbour: at the border, and beside a missing cell.
SELECT c.node, c.value AS ceiling
FROM cells c
LEFT ANTI JOIN (
    SELECT node FROM (SELECT src AS node FROM edges UNION ALL SELECT dst FROM edges)
    GROUP BY node HAVING count(*) = $neighbours
) surrounded ON surrounded.node = c.node
