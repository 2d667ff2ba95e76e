-- The latest turns, with those in which all walkers had stopped.
SELECT turn, moves, jumps, waits, jumps / CAST(greatest($walkers, 1) AS DOUBLE) AS jump_ratio
FROM (
    SELECT turn, sum(moved) AS moves, sum(jumped) AS jumps, sum(walking - moved - jumped) AS waits
    FROM (
        SELECT
            turn,
            CAST(next.place IS NOT NULL AS BIGINT) AS walking,
            CAST(next.edge IS NOT NULL AS BIGINT) AS moved,
            CAST(next.jumped AS BIGINT) AS jumped
        FROM steps
        UNION ALL
        SELECT value AS turn, 0 AS walking, 0 AS moved, 0 AS jumped FROM generate_series($first_turn, $last_turn)
    )
    GROUP BY turn
)
ORDER BY turn
