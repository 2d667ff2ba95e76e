-- One band for each pair: its rows added up, to at most 100%. Each bound has a twin that is tilted if it is excluded.
SELECT
    owner AS src,
    owned AS dst,
    least(sum(share), 1.0) AS at_least,
    least(sum(tilted_least), 1.0) AS tilted_least,
    least(sum(at_most), 1.0) AS at_most,
    least(sum(tilted_most), 1.0) AS tilted_most
FROM holdings
GROUP BY owner, owned
