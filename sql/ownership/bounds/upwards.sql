-- Every link of either kind, from the company to its owner.
SELECT dst AS src, src AS dst FROM bands
UNION ALL
SELECT owned AS src, owner AS dst FROM controls
