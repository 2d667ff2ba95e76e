-- The result of `organization_check`.
SELECT 'unreachable' AS problem, organization, node FROM judged WHERE is_unreachable
UNION ALL
SELECT 'wrong_label', organization, node FROM judged WHERE has_wrong_label
UNION ALL
SELECT DISTINCT 'unmerged', organization, node
FROM (
    SELECT src_organization AS organization, src AS node FROM pairs WHERE is_alike AND src_organization <> dst_organization
    UNION ALL
    SELECT dst_organization, dst FROM pairs WHERE is_alike AND src_organization <> dst_organization
)
