# yaml-language-server: $schema=pipeline.schema.json
# Some registers give only bands, such as "25% to 50%". A total can only grow with each share, so the lower bounds
# tell who certainly reaches a threshold, and the upper bounds who possibly does.
#
# Upper bounds may add up to more than 100% in a real register, which gives a warning.
vars:
  threshold: 0.25
  out: ../out
sources:
  bands: ../sample_data/banded_holdings.csv
steps:
  - name: lowest
    ownership: { holdings: bands, share_column: at_least }
  - name: highest
    ultimate_owners: { holdings: bands, share_column: at_most, min_share: "${threshold}" }
  - name: verdicts
    sql: |
      SELECT h.owner, h.owned, coalesce(l.share, 0) AS at_least, h.share AS at_most,
             CASE WHEN l.share >= $threshold - 1e-9 THEN 'certainly' ELSE 'possibly' END AS verdict
      FROM highest h LEFT JOIN lowest l ON l.owner = h.owner AND l.owned = h.owned
      ORDER BY verdict, h.owner, h.owned
    show: 20
    write: ${out}/verdicts.csv
