-- The result of `control`, and with `node` that of `blocked`.
SELECT owner, owned, owned AS node, share FROM stakes WHERE share > $bar
