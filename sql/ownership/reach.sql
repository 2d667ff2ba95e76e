-- One round of a breadth-first search: the nodes one link further that were not seen before.
SELECT DISTINCT l.dst AS node
FROM frontier f
JOIN links l ON l.src = f.node
LEFT ANTI JOIN seen s ON s.node = l.dst
