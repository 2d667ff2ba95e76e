-- The edges that hold organizations together.
SELECT e.src, e.dst
FROM edges e
JOIN nodes a ON a.node = e.src
JOIN nodes b ON b.node = e.dst AND b.label = a.label
