-- The edges that were taken. Self-loops stay too, for a node that has no other edge.
SELECT r.src, r.dst, r.weight FROM ranked r LEFT SEMI JOIN taken t ON t.rank = r.rank
UNION ALL
SELECT src, src AS dst, min(weight) FROM ranked WHERE src = dst GROUP BY src
