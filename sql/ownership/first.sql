-- What each start reaches inside its own group, itself included.
SELECT
    s.start,
    coalesce(i.node, s.start) AS node,
    coalesce(i.passed, 1.0) AS passed,
    coalesce(i.reported, 1.0) AS reported,
    coalesce(i.depth, 0) AS depth
FROM (SELECT DISTINCT src AS start FROM links WHERE $any_start OR src IN (SELECT node FROM starts)) s
LEFT JOIN (SELECT * FROM inside WHERE is_start) i ON i.entry = s.start
