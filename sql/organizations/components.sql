-- Names each component after its smallest member.
SELECT r.node, s.component
FROM roots r JOIN (SELECT root, min(node) AS component FROM roots GROUP BY root) s ON s.root = r.root
