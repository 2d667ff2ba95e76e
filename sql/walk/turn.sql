-- One turn: each walker that has not stopped meets the exits of its node, and chooses.
SELECT
    w.walker,
    $round_number AS turn,
    w.home,
    w.place,
    walk_step(
        $seed, w.walker, $round_number, w.place, w.home, $open_places, $memory, $dead_end, $restart, $remembers_edges,
        e.exits, w.memory
    ) AS next
FROM (SELECT walker, home, next.place AS place, next.memory AS memory FROM walkers WHERE next.place IS NOT NULL) w
LEFT JOIN exits e ON e.place = w.place
