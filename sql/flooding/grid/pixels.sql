-- The terrain in pixels, each of which may cover many cells: its mean height, and the depth and share of its water.
SELECT
    CAST(floor((x - $west) / $pixel_width + 0.01) AS BIGINT) AS pixel_column,
    CAST(floor((y - $least_y) / $pixel_height + 0.01) AS BIGINT) AS pixel_row,
    avg(value) AS height,
    coalesce(avg(level - value) FILTER (WHERE lake IS NOT NULL), 0.0) AS depth,
    CAST(count(lake) AS DOUBLE) / count(*) AS wet
FROM (
    SELECT CAST(x AS DOUBLE) AS x, CAST(y AS DOUBLE) AS y, CAST(value AS DOUBLE) AS value, CAST(level AS DOUBLE) AS level, lake
    FROM result
)
WHERE abs(value) < CAST('inf' AS DOUBLE)
GROUP BY 1, 2
