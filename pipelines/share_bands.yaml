# yaml-language-server: $schema=pipeline.schema.json
# Some registers give only bands, such as "25% to 50%". A beneficial owner is then certain if a test holds on the lower
# bounds, and possible if one holds only on the upper.
#
# This register has the columns at_least and at_most. One column share with 25-50%, >50% or 60% would do as well.
vars:
  threshold: 0.25
  out: ../out
sources:
  bands: ../sample_data/banded_holdings.csv
steps:
  - name: findings
    beneficial_owners: { holdings: bands, threshold: "${threshold}" }
  - name: verdicts
    sql: |
      SELECT owner, owned, at_least, at_most, verdict, array_to_string(grounds, ', ') AS grounds
      FROM findings
      ORDER BY verdict, owner, owned
    show: 20
    write: ${out}/verdicts.csv
  # What the lower bounds leave open may belong to someone whom the register does not name.
  - name: gaps
    sql: SELECT * FROM untraced(bands) ORDER BY owned, share DESC, stops_at
    show: 20
