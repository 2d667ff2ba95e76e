-- The nodes that peeling has left: those on cycles, and between them.
SELECT DISTINCT src AS node FROM core
