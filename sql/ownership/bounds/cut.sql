-- Where a company's lower bounds total at most 100%, each upper bound is cut to what the others' lower bounds leave.
SELECT
    p.src,
    p.dst,
    p.at_least,
    p.tilted_least,
    CASE WHEN c.fits THEN least(p.at_most, p.at_least + c.room) ELSE p.at_most END AS at_most,
    CASE WHEN c.fits THEN least(p.tilted_most, p.tilted_least + c.tilted_room) ELSE p.tilted_most END AS tilted_most
FROM links p JOIN (
    SELECT
        dst,
        sum(tilted_least) <= 1 + $tolerance AS fits,
        CASE WHEN sum(at_least) < 1 - $tolerance THEN 1 - sum(at_least) ELSE 0.0 END AS room,
        CASE WHEN sum(tilted_least) < 1 - $tolerance THEN 1 - sum(tilted_least) ELSE 0.0 END AS tilted_room
    FROM links
    GROUP BY dst
) c ON c.dst = p.dst
