-- The tree with one scenario's level at each leaf, children before their parents.
SELECT t.id, t.parent, l.level FROM tree t LEFT JOIN levels l ON l.node = t.node ORDER BY t.size
