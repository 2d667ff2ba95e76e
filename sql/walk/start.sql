-- Walkers start with a jump, in turn 0.
SELECT value AS walker, walk_step($seed, value, 0, 0, $open_places, $memory, $remembers_edges, NULL, NULL) AS next
FROM generate_series(1, $walkers)
