-- Whether every node pointed at its root already.
SELECT count(*) = 0 FROM parents WHERE has_jumped
