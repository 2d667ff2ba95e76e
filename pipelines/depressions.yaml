# yaml-language-server: $schema=pipeline.schema.json
# Fill the depressions of an elevation grid, and measure each lake.
#
# The made-up terrain has cells of 10 by 10 metres, and a lake whose only low way out is diagonal. So that lake is
# deeper with --var neighbours=4.
vars:
  neighbours: 8
  out: ../out
steps:
  - name: cells
    flood_grid: { grid: ../sample_data/terrain.tif, neighbours: "${neighbours}" }
  - name: filled
    sql: SELECT x, y, level FROM cells
    write: ${out}/filled.tif
  - name: lakes
    sql: |
      SELECT lake, max(level) AS level, count(*) AS cells, max(level - value) AS deepest, 100 * sum(level - value) AS volume
      FROM cells WHERE lake IS NOT NULL GROUP BY lake ORDER BY volume DESC
    show: 20
    write: ${out}/lakes.csv
