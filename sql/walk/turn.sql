-- One turn: each walker meets the exits of its node, and chooses.
SELECT
    w.walker,
    $round_number AS turn,
    w.place,
    walk_step(
        $seed, w.walker, $round_number, w.place, $open_places, $memory, $remembers_edges, e.exits, w.memory
    ) AS next
FROM (SELECT walker, next.place AS place, next.memory AS memory FROM walkers) w
LEFT JOIN exits e ON e.place = w.place
