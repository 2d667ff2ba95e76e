-- One round: every sum takes one more step, and all that arrive at the same pair add up, so no path is listed.
-- Under max_depth, sums of different lengths stay apart.
SELECT
    f.start,
    s.dst AS node,
    sum(f.passed * s.passed) AS passed,
    sum(f.passed * s.reported) AS reported,
    min(f.depth + s.depth) AS depth
FROM frontier f JOIN steps s ON s.src = f.node
WHERE NOT $is_bounded OR f.depth + s.depth <= $max_depth
GROUP BY f.start, s.dst, CASE WHEN $is_bounded THEN f.depth + s.depth ELSE 0 END
