-- The stakes that a chart is built around: those of the owners with the most stakes, the largest first.
SELECT r.owner, r.owned, row_number() OVER (ORDER BY c.stakes DESC, r.owner, r.share DESC, r.owned) AS rank
FROM result r
JOIN (SELECT owner, count(*) AS stakes FROM result GROUP BY owner ORDER BY stakes DESC, owner LIMIT $most) c
    ON c.owner = r.owner
ORDER BY rank
LIMIT 3 * $most
