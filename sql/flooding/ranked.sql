-- Edges in the kernel's order, so that ties fall the same way and both engines find the same forest.
SELECT src, dst, weight, CAST(row_number() OVER (ORDER BY weight, src, dst) AS BIGINT) AS rank
FROM (SELECT least(src, dst) AS src, greatest(src, dst) AS dst, weight FROM edges)
