-- The nodes of all paths, in order. A sort can spill, where lists that grow in an aggregate would be held.
SELECT v.walker, p.node, v.turn FROM visits v JOIN places p ON p.place = v.place ORDER BY v.walker, v.turn
