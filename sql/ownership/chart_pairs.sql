-- The pairs whose chains hold the most, each with its largest chains.
SELECT owner, owned, total, chains, chain, share
FROM (
    SELECT
        p.*,
        array_to_string(r.path, ' → ') AS chain,
        r.share,
        row_number() OVER (PARTITION BY r.owner, r.owned ORDER BY r.share DESC, array_to_string(r.path, ' → ')) AS rank
    FROM result r
    JOIN (
        SELECT owner, owned, sum(share) AS total, count(*) AS chains
        FROM result
        GROUP BY owner, owned
        ORDER BY total DESC, owner, owned
        LIMIT $most
    ) p ON p.owner = r.owner AND p.owned = r.owned
)
WHERE rank <= $details
ORDER BY total DESC, owner, owned, rank
