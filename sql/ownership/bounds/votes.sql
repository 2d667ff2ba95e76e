-- What counts towards control: shares, and control by other means as a stake of 100%.
SELECT src, dst, sum(share) AS share
FROM (
    SELECT src, dst, share FROM shares
    UNION ALL
    SELECT owner AS src, owned AS dst, 1.0 AS share FROM controls WHERE owner <> owned
)
GROUP BY src, dst
