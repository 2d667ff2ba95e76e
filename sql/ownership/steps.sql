-- A step crosses one link into another group, and then goes to any member of that group.
-- `grouped` gives the group of each node on a cycle. `inside` gives the sums from an entry to each member: `passed`
-- goes on to later groups and `reported` counts for the member. A node on no cycle is a group of its own.
SELECT
    l.src,
    coalesce(i.node, l.dst) AS dst,
    l.share * coalesce(i.passed, 1.0) AS passed,
    l.share * coalesce(i.reported, 1.0) AS reported,
    1 + coalesce(i.depth, 0) AS depth
FROM links l
LEFT JOIN grouped a ON a.node = l.src
LEFT JOIN grouped b ON b.node = l.dst
LEFT JOIN (SELECT * FROM inside WHERE NOT is_start) i ON i.entry = l.dst
WHERE l.src <> l.dst AND (a.grp IS NULL OR b.grp IS NULL OR a.grp <> b.grp)
