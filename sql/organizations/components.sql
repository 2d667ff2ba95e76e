-- Names each component after its smallest member.
SELECT r.node, s.component
FROM (SELECT root, min(node) AS component FROM roots GROUP BY root) s JOIN roots r ON r.root = s.root
