-- One round of peeling: a link from a node with no owners, or to one with no holdings, is on no cycle.
SELECT l.src, l.dst
FROM core l
LEFT SEMI JOIN core above ON above.dst = l.src
LEFT SEMI JOIN core below ON below.src = l.dst
