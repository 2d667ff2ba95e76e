-- One round: each listed party reaches one link further, among the companies that may be blocked.
SELECT DISTINCT n.party, n.node
FROM (SELECT f.party, b.dst AS node FROM frontier f JOIN bands b ON b.src = f.node) n
LEFT ANTI JOIN behind known ON known.party = n.party AND known.node = n.node
