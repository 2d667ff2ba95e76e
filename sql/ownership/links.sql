-- One link for each pair with a share above zero.
SELECT owner AS src, owned AS dst, sum(share) AS share
FROM holdings
WHERE share > 0 AND (owner <> owned OR $keeps_self_holdings)
GROUP BY owner, owned
