-- The result of `beneficial_owners`: the tests that hold on the lower bounds, or else those that hold on the upper.
SELECT
    v.owner,
    v.owned,
    coalesce(t.at_least, 0.0) AS at_least,
    coalesce(t.at_most, 0.0) AS at_most,
    CASE WHEN v.is_certain THEN 'certain' ELSE 'possible' END AS verdict,
    string_to_array(concat_ws(',',
        CASE WHEN (v.tests & 1) > 0 THEN 'stake' END,
        CASE WHEN (v.tests & 2) > 0 THEN 'control' END,
        CASE WHEN (v.tests & 4) > 0 THEN 'controlled_stakes' END,
        CASE WHEN (v.tests & 8) > 0 THEN 'stake_in_controller' END
    ), ',') AS grounds
FROM (
    SELECT
        owner,
        owned,
        bool_or(is_certain) AS is_certain,
        coalesce(bit_or(CASE WHEN is_certain THEN test END), bit_or(test)) AS tests
    FROM evidence
    WHERE (test & $tests) > 0 AND ($any_owned OR owned IN (SELECT node FROM asked))
    GROUP BY owner, owned
) v LEFT JOIN totals t ON t.owner = v.owner AND t.owned = v.owned
