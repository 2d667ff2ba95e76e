-- The tests that hold on one bound, as the bits 1 (stake), 2 (control), 4 (controlled_stakes) and 8 (stake_in_controller).
SELECT t.owner, t.owned, t.test, $is_certain AS is_certain
FROM (
    SELECT owner, owned, 1 AS test FROM reaching
    UNION ALL
    SELECT owner, owned, 2 AS test FROM controlled
    UNION ALL
    SELECT owner, owned, 4 AS test
    FROM (
        SELECT c.owner, s.dst AS owned, s.share, true AS is_through_another
        FROM (SELECT c.* FROM controlled c LEFT SEMI JOIN persons p ON p.node = c.owner) c JOIN shares s ON s.src = c.owned
        UNION ALL
        SELECT src AS owner, dst AS owned, share, false AS is_through_another FROM shares
    )
    GROUP BY owner, owned
    HAVING bool_or(is_through_another) AND least(sum(share), 1.0) > $threshold_bar
    UNION ALL
    SELECT r.owner, c.owned, 8 AS test FROM reaching r JOIN controlled c ON c.owner = r.owned
) t LEFT SEMI JOIN persons p ON p.node = t.owner
WHERE t.owner <> t.owned
