# yaml-language-server: $schema=pipeline.schema.json
# One tree of made-up waterways, saved once and flooded under several scenarios.
#
# Change gates.csv and run again: the tree's step is skipped, and the saved file is flooded.
vars:
  out: ../out
sources:
  channels: ../sample_data/channels.csv
  gates: ../sample_data/gates.csv
steps:
  - name: tree
    dendrogram: { edges: channels }
    write: ${out}/waterways.parquet
  - name: levels
    flood: { dendrogram: tree, ceilings: gates }
    write: ${out}/levels.csv
  - name: what_the_pump_saves
    sql: |
      SELECT a.node, a.level AS storm, b.level AS with_pump
      FROM levels a JOIN levels b ON b.node = a.node
      WHERE a.scenario = 'storm' AND b.scenario = 'storm with pump' AND b.level < a.level
      ORDER BY a.node
    show: 20
