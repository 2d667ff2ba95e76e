-- Every cell, with its ceiling if it has one.
SELECT c.node, c.value, g.ceiling FROM cells c LEFT JOIN ceilings g ON g.node = c.node
