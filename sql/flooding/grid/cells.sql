-- The cells that have a value, numbered row by row.
SELECT r.place * $width + c.place AS node, c.place AS grid_column, g.x, g.y, g.value
FROM grid g
JOIN grid_columns c ON c.coordinate = g.x
JOIN grid_rows r ON r.coordinate = g.y
WHERE g.value IS NOT NULL
