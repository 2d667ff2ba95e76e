-- Every edge with its count.
SELECT e.src, e.dst, coalesce(c.passes, 0.0) AS passes FROM edges e LEFT JOIN counts c ON c.item = e.edge
