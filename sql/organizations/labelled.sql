-- The nodes that are in some organization.
SELECT DISTINCT node, label FROM nodes WHERE label IS NOT NULL
