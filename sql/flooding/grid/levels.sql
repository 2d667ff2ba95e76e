-- The result of `flood_grid`.
SELECT c.x, c.y, c.value, l.level, l.lake FROM cells c JOIN levels l ON l.node = c.node
