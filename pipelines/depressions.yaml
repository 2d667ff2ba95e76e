# yaml-language-server: $schema=pipeline.schema.json
# Fill the depressions of an elevation grid, and measure each lake.
#
# Water leaves at any cell that lacks a neighbour: at the border, and beside a missing cell. The made-up terrain has
# a lake whose only low way out is diagonal, so it is deeper with --var neighbours=4.
vars:
  neighbours: 8
  out: ../out
sources:
  terrain: ../sample_data/terrain.csv
steps:
  - name: cells
    sql: SELECT y * 1000000 + x AS node, x, y, elevation FROM terrain WHERE elevation IS NOT NULL
    checks:
      - unique: node
      - none: SELECT $neighbours AS neighbours WHERE $neighbours NOT IN (4, 8)
  # Water passes between two cells at the height of the higher.
  - name: passes
    sql: |
      SELECT a.node AS src, b.node AS dst, greatest(a.elevation, b.elevation) AS weight
      FROM cells a
      CROSS JOIN (VALUES (1, 0, 4), (0, 1, 4), (1, 1, 8), (-1, 1, 8)) AS step(dx, dy, needs)
      JOIN cells b ON b.x = a.x + step.dx AND b.y = a.y + step.dy
      WHERE step.needs <= $neighbours
  - name: outlets
    sql: |
      SELECT c.node, c.elevation AS ceiling
      FROM cells c LEFT JOIN (SELECT src AS node FROM passes UNION ALL SELECT dst FROM passes) p ON p.node = c.node
      GROUP BY c.node, c.elevation
      HAVING count(p.node) < $neighbours
  - name: levels
    flood: { edges: passes, ceilings: outlets }
    checks:
      - not_null: level
    write: ${out}/filled.parquet
  - name: wet
    sql: |
      SELECT c.node, l.level, l.level - c.elevation AS depth
      FROM cells c JOIN levels l ON l.node = c.node
      WHERE l.level > c.elevation
  - name: lakes
    sql: |
      SELECT component AS lake, max(level) AS level, count(*) AS cells, max(depth) AS deepest, sum(depth) AS volume
      FROM connected_components(
        (SELECT src, dst FROM passes WHERE src IN (SELECT node FROM wet) AND dst IN (SELECT node FROM wet)), wet
      ) k
      JOIN wet ON wet.node = k.node
      GROUP BY component
      ORDER BY volume DESC
    show: 20
    write: ${out}/lakes.csv
