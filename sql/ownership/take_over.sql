-- One round: the stakes of each company that was just taken over count in full for the one who took it.
SELECT owner, owned, sum(share) AS share, sum(share) > $bar AND sum(earlier) <= $bar AS is_new
FROM (
    SELECT owner, owned, share, share AS earlier FROM stakes
    UNION ALL
    SELECT s.owner, l.dst, l.share, 0.0
    FROM stakes s JOIN links l ON l.src = s.owned
    WHERE s.is_new AND (s.owner IS NULL OR s.owner <> l.dst)
)
GROUP BY owner, owned
