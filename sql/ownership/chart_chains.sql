-- The chains behind the findings on a chart, each finding's largest first.
SELECT t.rank, c.chain, c.at_least, c.at_most
FROM top t JOIN chains c ON c.owner = t.owner AND c.owned = t.owned
ORDER BY t.rank, c.weight DESC, c.chain
