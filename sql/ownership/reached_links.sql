-- The links that start at a node that the search has seen.
SELECT l.* FROM links l LEFT SEMI JOIN seen s ON s.node = l.src
