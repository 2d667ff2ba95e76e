-- Organizations keep an old id if they won one, and the rest are numbered in order of root.
SELECT r.root, r.size, k.organization FROM ranked r JOIN kept k ON k.rank = r.rank
UNION ALL
SELECT r.root, r.size, $first_id - 1 + CAST(row_number() OVER (ORDER BY r.rank) AS BIGINT)
FROM ranked r LEFT ANTI JOIN kept k ON k.rank = r.rank
