-- Control starts from each owner's direct stakes. An owner with no majority anywhere controls nothing.
SELECT l.src AS owner, l.dst AS owned, l.share, l.share > $bar AS is_new
FROM links l LEFT SEMI JOIN (SELECT src FROM links WHERE share > $bar) m ON m.src = l.src
