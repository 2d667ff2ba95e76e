-- The organizations that won no old id, each with its place among those of its range of roots.
SELECT r.root, r.size, r.part, CAST(row_number() OVER (PARTITION BY r.part ORDER BY r.rank) AS BIGINT) AS place
FROM ranked r LEFT ANTI JOIN kept k ON k.rank = r.rank
