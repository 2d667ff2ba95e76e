# yaml-language-server: $schema=pipeline.schema.json
# A sanctions screen under the 50 percent rule: stakes of listed and blocked owners are added, never multiplied.
#
# The two listed people hold only 42% of Example Ferries when stakes are multiplied. It is blocked all the same,
# because two blocked companies hold 55% of it.
vars:
  out: ../out
sources:
  holdings: ../sample_data/holdings.csv
  listed: ../sample_data/listed.csv
steps:
  - name: blocked_companies
    blocked: { holdings: holdings, listed: listed }
    checks:
      - unique: node
    write: ${out}/blocked.csv
  - name: exposure
    ownership: { holdings: holdings, owners: listed }
  - name: screen
    sql: |
      SELECT e.owned AS company, b.node IS NOT NULL AS is_blocked, b.share AS held_by_blocked,
             sum(e.share) AS multiplied_stake
      FROM exposure e LEFT JOIN blocked_companies b ON b.node = e.owned
      GROUP BY ALL
      ORDER BY is_blocked DESC, company
    show: 20
