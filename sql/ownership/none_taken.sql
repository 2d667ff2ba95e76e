-- Whether the last round took over nothing.
SELECT count(*) = 0 FROM stakes WHERE is_new
