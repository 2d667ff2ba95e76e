-- Where the latest steps left the walkers that have not stopped.
SELECT walker, turn, next.place AS place FROM steps WHERE next.place IS NOT NULL
