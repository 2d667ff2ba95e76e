-- The first cell that has a ceiling and no value.
SELECT g.node FROM ceilings g LEFT ANTI JOIN cells c ON c.node = g.node ORDER BY g.node LIMIT 1
