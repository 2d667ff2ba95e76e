-- The largest branches and their children. A parent is larger than its child, so they reach up to the roots.
WITH opened AS (SELECT id FROM tree WHERE node IS NULL ORDER BY size DESC, id LIMIT $branches)
SELECT t.id, t.parent, t.node, t.diameter, t.size FROM tree t JOIN opened o ON o.id = t.parent
UNION ALL
SELECT t.id, t.parent, t.node, t.diameter, t.size FROM tree t JOIN opened o ON o.id = t.id WHERE t.parent IS NULL
ORDER BY size, id
