-- The latest steps, with the nodes' ids.
SELECT s.walker, s.turn, a.node AS src, b.node AS dst, s.jumped
FROM (SELECT walker, turn, place, next.place AS target, next.edge IS NULL AS jumped FROM steps) s
JOIN places a ON a.place = s.place
JOIN places b ON b.place = s.target
