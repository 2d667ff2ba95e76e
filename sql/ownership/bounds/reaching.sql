-- The totals that reach the threshold. Where one equals it, the side on which its tilted twin lies decides.
SELECT c.owner, c.owned, c.at_least, c.at_most
FROM compared c LEFT JOIN tilted t ON t.owner = c.owner AND t.owned = c.owned
WHERE CASE
    WHEN abs(c.total - $threshold) > $tolerance THEN c.total > $threshold
    ELSE coalesce(t.share, c.total) > 0 AND least(coalesce(t.share, c.total), 1.0) - c.total > $least_tilt
END
