-- Each owner's total in the companies that it holds directly, which multiplies the next round's messages.
SELECT w.src, w.dst, w.share + coalesce(m.share, 0.0) AS share
FROM weights w
LEFT JOIN (SELECT start, node, sum(reported) AS share FROM messages GROUP BY start, node) m
    ON m.start = w.src AND m.node = w.dst
