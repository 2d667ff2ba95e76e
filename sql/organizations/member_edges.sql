-- The edges between members, with what is claimed of their ends.
SELECT e.src, e.dst, a.organization AS src_organization, b.organization AS dst_organization, a.label = b.label AS is_alike
FROM edges e
JOIN nodes a ON a.node = e.src
JOIN nodes b ON b.node = e.dst
