-- The result of `untraced`: each company's own gap, and its part of the gap of each non-person above it.
SELECT node AS owned, node AS stops_at, gap AS share
FROM gaps
WHERE is_company AND ($any_owned OR node IN (SELECT a.node FROM asked a))
UNION ALL
SELECT t.owned, t.owner AS stops_at, least(t.share, 1.0) * g.gap AS share
FROM at_least t JOIN gaps g ON g.node = t.owner
WHERE t.share * g.gap > 0
