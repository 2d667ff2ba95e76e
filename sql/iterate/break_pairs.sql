-- Of two nodes that chose each other, the smaller becomes a root, which points at itself. Both are then at their root.
SELECT
    a.node,
    CASE WHEN b.parent = a.node AND a.node < a.parent THEN a.node ELSE a.parent END AS parent,
    b.parent <> a.node AS is_under_way
FROM choices a JOIN choices b ON b.node = a.parent
