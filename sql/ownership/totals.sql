-- The result: what all rounds reached, added up by pair, with the direct share beside it.
SELECT
    CASE WHEN $is_backward THEN r.node ELSE r.start END AS owner,
    CASE WHEN $is_backward THEN r.start ELSE r.node END AS owned,
    sum(r.reported) AS share,
    sum(r.direct) AS direct,
    min(r.depth) AS depth
FROM (
    SELECT start, node, reported, 0.0 AS direct, depth FROM reached
    UNION ALL
    SELECT src, dst, 0.0, share, 1 FROM links
) r
WHERE r.start <> r.node
    AND ($any_start OR r.start IN (SELECT s.node FROM starts s))
    AND ($any_end OR r.node IN (SELECT e.node FROM ends e))
GROUP BY r.start, r.node
HAVING sum(r.reported) >= $lowest_share
