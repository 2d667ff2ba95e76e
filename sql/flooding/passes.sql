-- Water crosses an edge both ways.
SELECT src, dst, weight FROM edges
UNION ALL
SELECT dst, src, weight FROM edges
