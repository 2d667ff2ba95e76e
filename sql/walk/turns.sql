-- The latest turns.
SELECT turn, moves, $walkers - moves AS jumps, 0 AS waits, ($walkers - moves) / CAST($walkers AS DOUBLE) AS jump_ratio
FROM (SELECT turn, count(next.edge) AS moves FROM steps GROUP BY turn)
ORDER BY turn
