-- In turn 0 the walkers go to their row of starts, or to a drawn place if there is none. That is their home.
SELECT walker, 0 AS turn, next.place AS home, next
FROM (
    SELECT
        w.value + 1 AS walker,
        walk_step(
            $seed, w.value + 1, 0, 0, s.place, $open_places, $memory, $dead_end, $restart, $remembers_edges, NULL, NULL
        ) AS next
    FROM range(0, $walkers) w
    LEFT JOIN starts s ON s.number = w.value / $walkers_per_start
)
