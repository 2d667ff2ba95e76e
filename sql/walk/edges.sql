-- Fills in the defaults, and numbers the edges so that each node's exits come in the kernel's order.
SELECT
    *,
    CAST(row_number() OVER (
        ORDER BY least(src, dst), greatest(src, dst), src, weight, directed, from_turn, until_turn
    ) AS BIGINT) AS edge
FROM (
    SELECT
        src,
        dst,
        coalesce(weight, 1.0) AS weight,
        coalesce(directed, $is_directed) AS directed,
        coalesce(from_turn, $earliest) AS from_turn,
        coalesce(until_turn, $latest) AS until_turn
    FROM edges
)
