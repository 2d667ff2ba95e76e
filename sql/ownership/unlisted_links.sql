-- A listed node is blocked already, whoever holds it.
SELECT l.* FROM links l LEFT ANTI JOIN listed ON listed.node = l.dst
