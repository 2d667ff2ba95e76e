-- Blocking starts from the stakes of all listed nodes together, as those of one owner with no id.
SELECT nullif(l.dst, l.dst) AS owner, l.dst AS owned, sum(l.share) AS share, sum(l.share) > $bar AS is_new
FROM links l LEFT SEMI JOIN listed ON listed.node = l.src
GROUP BY l.dst
