-- The links that touch the core, so that the kernel also sees where its groups are entered and left.
SELECT l.* FROM links l LEFT SEMI JOIN core_nodes c ON c.node = l.src
UNION ALL
SELECT l.* FROM links l LEFT SEMI JOIN core_nodes c ON c.node = l.dst LEFT ANTI JOIN core_nodes d ON d.node = l.src
