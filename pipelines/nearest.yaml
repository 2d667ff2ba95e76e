# yaml-language-server: $schema=pipeline.schema.json
# The places of a made-up town that lie nearest to a chosen one, by personalised PageRank.
#
# All walkers start at the origin, and each turn some go back to it. So a place ranks high if many short and wide ways
# lead there. The higher `restart` is, the closer to home they keep.
vars:
  origin: Mill
  restart: 0.3
  seed: 1
  out: ../out
sources:
  streets: ../sample_data/streets.csv
steps:
  - name: chosen
    sql: SELECT $origin AS node
  - name: visits
    random_walk:
      edges: streets
      weight_column: lanes
      start: chosen
      restart: ${restart}
      dead_end: restart
      memory: 0
      seed: ${seed}
  - name: nearest
    sql: |
      SELECT rank() OVER (ORDER BY passes DESC) AS rank, node AS place, round(share, 3) AS share
      FROM (SELECT node, passes, passes / sum(passes) OVER () AS share FROM visits)
      WHERE node <> $origin AND passes > 0
      ORDER BY rank, place
    show: 20
    write: ${out}/nearest.csv
