-- Ranks rise in the kernel's order of edges, so that ties fall the same way and both engines find the same forest.
-- They have gaps, since each range is sorted on its own.
SELECT
    src,
    dst,
    weight,
    (part << 40) + CAST(row_number() OVER (PARTITION BY part ORDER BY weight, src, dst) AS BIGINT) AS rank
FROM (
    SELECT *, key_range($ranges, weight, src, dst) AS part
    FROM (SELECT least(src, dst) AS src, greatest(src, dst) AS dst, weight FROM edges)
)
