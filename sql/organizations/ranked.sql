-- One row for each organization, with a rank that rises with its root. Each range of roots is sorted on its own.
SELECT root, size, part, (part << 40) + CAST(row_number() OVER (PARTITION BY part ORDER BY root) AS BIGINT) AS rank
FROM (SELECT *, key_range($ranges, root) AS part FROM sizes)
