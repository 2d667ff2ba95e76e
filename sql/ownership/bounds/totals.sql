-- The totals on both bounds side by side, each cut to 100%.
SELECT u.owner, u.owned, least(coalesce(l.share, 0.0), 1.0) AS at_least, least(u.share, 1.0) AS at_most
FROM at_most u LEFT JOIN at_least l ON l.owner = u.owner AND l.owned = u.owned
WHERE u.share > 0
