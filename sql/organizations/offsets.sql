-- For each range of roots, how many new ids go to the ranges before it.
SELECT part, sum(places) OVER (ORDER BY part) - places AS earlier
FROM (SELECT part, count(*) AS places FROM unnumbered GROUP BY part)
