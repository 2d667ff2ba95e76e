-- Whether the last round lowered no level.
SELECT count(*) = 0 FROM levels WHERE has_sunk
