-- Organizations keep an old id if they won one, and the rest are numbered in order of root.
SELECT r.root, r.size, k.organization FROM ranked r JOIN kept k ON k.rank = r.rank
UNION ALL
SELECT u.root, u.size, $first_id - 1 + o.earlier + u.place FROM offsets o JOIN unnumbered u ON u.part = o.part
