-- One row for each organization, in order of root.
SELECT root, size, CAST(row_number() OVER (ORDER BY root) AS BIGINT) AS rank
FROM (SELECT component AS root, count(*) AS size FROM components GROUP BY component)
