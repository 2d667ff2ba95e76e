-- Of two nodes that chose each other, the smaller becomes a root, which points at itself.
SELECT a.node, CASE WHEN b.parent = a.node AND a.node < a.parent THEN a.node ELSE a.parent END AS parent
FROM choices a JOIN choices b ON b.node = a.parent
