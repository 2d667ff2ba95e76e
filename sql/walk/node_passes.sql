-- Every node with its count.
SELECT p.node, coalesce(c.passes, 0.0) AS passes FROM places p LEFT JOIN counts c ON c.item = p.place
