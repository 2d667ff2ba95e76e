-- One round of Shelob's rule: messages go to the sender's owners, who drop those about themselves or heard before.
SELECT w.src AS start, m.node, m.origin, sum(w.share * m.reported) AS reported, min(m.depth) + 1 AS depth
FROM messages m
JOIN weights w ON w.dst = m.start
LEFT ANTI JOIN reached r ON r.start = w.src AND r.node = m.node AND r.origin = m.origin
WHERE w.src <> m.node
GROUP BY w.src, m.node, m.origin
