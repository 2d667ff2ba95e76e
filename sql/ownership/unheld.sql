-- The owners in scope that are held by no one else.
SELECT DISTINCT l.src AS node
FROM links l LEFT ANTI JOIN (SELECT dst FROM links WHERE src <> dst) held ON held.dst = l.src
WHERE $any_owner OR l.src IN (SELECT node FROM owners)
