-- Each member, compared with the smallest member of its organization.
SELECT n.node, n.organization, c.component <> s.root AS is_unreachable, (n.label IS DISTINCT FROM r.label) AS has_wrong_label
FROM nodes n
JOIN components c ON c.node = n.node
JOIN (SELECT organization, min(node) AS root FROM nodes GROUP BY organization) s ON s.organization = n.organization
JOIN nodes r ON r.node = s.root
