-- Water passes between two neighbours at the height of the higher. Each cell looks to its right and to the row below.
SELECT a.node AS src, b.node AS dst, greatest(a.value, b.value) AS weight
FROM (
    SELECT node, value, node + 1 AS neighbour FROM cells WHERE grid_column + 1 < $width
    UNION ALL
    SELECT node, value, node + $width FROM cells
    UNION ALL
    SELECT node, value, node + $width + 1 FROM cells WHERE $neighbours = 8 AND grid_column + 1 < $width
    UNION ALL
    SELECT node, value, node + $width - 1 FROM cells WHERE $neighbours = 8 AND grid_column > 0
) a
JOIN cells b ON b.node = a.neighbour
