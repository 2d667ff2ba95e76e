-- Each holding starts a message. `start` has the message, and (`node`, `origin`) is the holding that it is about.
SELECT src AS start, dst AS node, src AS origin, share AS reported, 1 AS depth FROM links
