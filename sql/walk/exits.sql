-- Every way in which an edge can be crossed, node by node. A self-loop is one way.
SELECT a.place, b.place AS target, w.edge, w.weight, w.from_turn, w.until_turn
FROM (
    SELECT src, dst, edge, weight, from_turn, until_turn FROM edges
    UNION ALL
    SELECT dst, src, edge, weight, from_turn, until_turn FROM edges WHERE NOT directed AND src <> dst
) w
JOIN places a ON a.node = w.src
JOIN places b ON b.node = w.dst
WHERE w.weight > 0 AND NOT b.is_tabu
ORDER BY a.place, w.edge
