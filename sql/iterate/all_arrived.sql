-- Whether every node points at its root.
SELECT count(*) = 0 FROM parents WHERE is_under_way
