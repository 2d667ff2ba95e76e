# yaml-language-server: $schema=pipeline.schema.json
# Lasting ids for customers, from each day's matches between records. Run it with --var day=1, then 2, then 3.
#
# On day 2 the customer with the highest id, 3, turns out to be customer 1. The newcomer of day 3 gets 4, not 3.
vars:
  day: 1
  out: ../out
sources:
  all_matches: ../sample_data/matches.csv
steps:
  # All the matches that hold on that day. A record that matches no other is matched with itself.
  - name: matches
    sql: SELECT record AS src, same_as AS dst FROM all_matches WHERE day = $day
  # Here `ids` is what this step wrote last time. An id that has ended stays in it, as a row with no node.
  - name: ids
    sql: |
      WITH today AS (
        SELECT node, organization
        FROM organizations(
          matches,
          previous => (SELECT * FROM ids WHERE node IS NOT NULL),
          first_id => (SELECT max(organization) + 1 FROM ids))
      )
      SELECT node, organization FROM today
      UNION ALL
      SELECT DISTINCT NULL AS node, organization FROM ids WHERE organization NOT IN (SELECT organization FROM today)
    write: ${out}/entity_ids.parquet
  - name: entities
    sql: SELECT node AS record, organization AS entity FROM ids WHERE node IS NOT NULL ORDER BY record
    checks:
      - unique: record
    show: 20
    write: ${out}/entities.csv
