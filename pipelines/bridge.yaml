# yaml-language-server: $schema=pipeline.schema.json
# The busiest streets of a made-up town on a river, before and after a bridge closes.
#
# Walkers prefer wide streets, and avoid the last six that they took. With the Old Bridge closed, all who cross the
# river take the Footbridge, and the streets that led to the bridge grow quieter.
vars:
  closed: Old Bridge
  seed: 1
  out: ../out
sources:
  streets: ../sample_data/streets.csv
steps:
  - name: open_streets
    sql: SELECT * FROM streets WHERE street <> $closed
  - name: before_closing
    random_walk:
      { edges: streets, weight_column: lanes, turns: 200, memory: 6, remember: edges, output: edges, seed: "${seed}" }
  - name: after_closing
    random_walk:
      { edges: open_streets, weight_column: lanes, turns: 200, memory: 6, remember: edges, output: edges, seed: "${seed}" }
  - name: busiest
    sql: |
      SELECT s.street, b.passes AS before, coalesce(a.passes, 0) AS after
      FROM streets s
      JOIN before_closing b ON b.src = s.src AND b.dst = s.dst
      LEFT JOIN after_closing a ON a.src = s.src AND a.dst = s.dst
      ORDER BY after DESC, s.street
    show: 20
    write: ${out}/streets.csv
