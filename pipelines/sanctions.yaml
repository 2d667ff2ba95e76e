# yaml-language-server: $schema=pipeline.schema.json
# A sanctions screen under the 50 percent rule: stakes of listed and blocked owners are added, never multiplied.
#
# The two listed people hold only 46% of Fictional Terminal JV when stakes are multiplied. It is blocked all the same,
# because a blocked company holds 50% of it. Where shares are bands or unknown, a verdict can also be 'possible'.
vars:
  out: ../out
sources:
  holdings: ../sample_data/holdings.csv
  listed: ../sample_data/listed.csv
steps:
  - name: blocked_companies
    sanctions_screen: { holdings: holdings, listed: listed }
    checks:
      - unique: node
    write: ${out}/blocked.csv
  - name: exposure
    ownership_bounds: { holdings: holdings, owners: listed }
  - name: screen
    sql: |
      SELECT e.company, coalesce(b.verdict, 'no') AS blocked, b.at_least AS held_at_least, b.at_most AS held_at_most,
             e.multiplied_at_most, array_to_string(b.listed, ', ') AS listed_parties
      FROM (SELECT owned AS company, least(sum(at_most), 1.0) AS multiplied_at_most FROM exposure GROUP BY owned) e
      LEFT JOIN blocked_companies b ON b.node = e.company
      ORDER BY b.verdict NULLS LAST, company
    show: 20
