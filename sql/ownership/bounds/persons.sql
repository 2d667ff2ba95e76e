-- The owners that a table calls persons, and of those that no table tells about, the ones that no one holds or controls.
SELECT o.node
FROM (
    SELECT owner AS node, bool_or(is_person) AS is_person
    FROM (
        SELECT owner, CASE WHEN $holdings_tell THEN owner_is_person IS TRUE END AS is_person FROM holdings
        UNION ALL
        SELECT owner, CASE WHEN $controls_tell THEN owner_is_person IS TRUE END AS is_person FROM controls
    )
    GROUP BY owner
) o
LEFT JOIN (SELECT dst AS node FROM bands UNION SELECT owned AS node FROM controls WHERE owner <> owned) held
    ON held.node = o.node
WHERE coalesce(o.is_person, held.node IS NULL)
