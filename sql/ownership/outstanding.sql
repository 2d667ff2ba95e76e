-- The holdings once each company's own shares are cancelled. One that holds all of itself has none outstanding.
SELECT h.owner, h.owned, CASE WHEN own.share < 1 - $tolerance THEN h.share / (1 - own.share) ELSE h.share END AS share
FROM holdings h LEFT JOIN (SELECT owned, sum(share) AS share FROM holdings WHERE owner = owned GROUP BY owned) own
    ON own.owned = h.owned
WHERE h.owner <> h.owned
