-- The latest moves and jumps, with the nodes' ids.
SELECT s.walker, s.turn, a.node AS src, b.node AS dst, s.jumped
FROM (
    SELECT walker, turn, place, next.place AS target, next.jumped AS jumped
    FROM steps
    WHERE next.edge IS NOT NULL OR next.jumped
) s
JOIN places a ON a.place = s.place
JOIN places b ON b.place = s.target
