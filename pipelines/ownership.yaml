# yaml-language-server: $schema=pipeline.schema.json
# Who holds a quarter or more of a company, directly or through others?
#
# The made-up group has a joint venture (Fictional Terminal JV) and a cross-holding (Mock Bank and Dummy Ports).
# Ada Sample holds 21% of Example Ferries through one chain and 4.9% through another, and a little more by way of the
# cross-holding: only their sum passes 25%.
vars:
  threshold: 0.25
  out: ../out
sources:
  holdings: ../sample_data/holdings.csv
steps:
  - name: stakes
    ownership: { holdings: holdings, min_share: "${threshold}" }
    checks:
      - none: SELECT * FROM stakes WHERE share > 1.000001
    write: ${out}/stakes.parquet
  - name: hidden_owners
    sql: |
      SELECT owner, owned, share, depth
      FROM stakes
      WHERE direct = 0 AND owner LIKE '% Sample'
      ORDER BY owned, share DESC
    show: 20
