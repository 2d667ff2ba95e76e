-- The bands once each company's own shares are cancelled. One that holds all of itself has none outstanding.
SELECT
    b.src,
    b.dst,
    CASE WHEN own.at_least < 1 - $tolerance THEN least(b.at_least / (1 - own.at_least), 1.0)
        ELSE b.at_least END AS at_least,
    CASE WHEN own.tilted_least < 1 - $tolerance THEN least(b.tilted_least / (1 - own.tilted_least), 1.0)
        ELSE b.tilted_least END AS tilted_least,
    CASE WHEN own.at_most < 1 - $tolerance THEN least(b.at_most / (1 - own.at_most), 1.0)
        WHEN own.at_most IS NOT NULL AND b.at_most > 0 THEN 1.0 ELSE b.at_most END AS at_most,
    CASE WHEN own.tilted_most < 1 - $tolerance THEN least(b.tilted_most / (1 - own.tilted_most), 1.0)
        WHEN own.tilted_most IS NOT NULL AND b.tilted_most > 0 THEN 1.0 ELSE b.tilted_most END AS tilted_most
FROM bands b LEFT JOIN (SELECT * FROM bands WHERE src = dst AND at_least < 1 - $tolerance) own ON own.dst = b.dst
WHERE b.src <> b.dst
