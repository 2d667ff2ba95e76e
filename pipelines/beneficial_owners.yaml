# yaml-language-server: $schema=pipeline.schema.json
# A beneficial-owner report: who owns or controls each company, on what grounds, and through which chains.
#
# Cleo Sample's chains to Example Ferries multiply to only 21%. She is a beneficial owner all the same, since she
# controls Dummy Ports, which holds 35% of it. The audit and the chains need exact shares; for bands, see share_bands.yaml.
#
# Try --var "person=Cleo Sample" or --var threshold=0.1.
vars:
  threshold: 0.25
  person: Ada Sample
  company: Example Ferries
  out: ../out
sources:
  holdings: ../sample_data/holdings.csv
steps:
  - name: doubts
    ownership_audit: { holdings: holdings }
    checks:
      - none: SELECT * FROM doubts WHERE finding IN ('over_100', 'missing_share')
    show: 20
  - name: findings
    beneficial_owners: { holdings: holdings, threshold: "${threshold}" }
    write: ${out}/beneficial_owners.csv
  # A large register has too many chains to list. This finds the largest behind each finding without the rest.
  - name: chains
    ownership_paths: { holdings: holdings, pairs: findings, max_paths: 10 }
  - name: report
    sql: |
      SELECT f.owned AS company, f.owner, f.at_least AS total, array_to_string(c.path, ' > ') AS chain, c.share,
             array_to_string(f.grounds, ', ') AS grounds
      FROM findings f LEFT JOIN chains c ON c.owner = f.owner AND c.owned = f.owned
      ORDER BY company, total DESC, f.owner, c.share DESC, chain
    show: 30
    write: ${out}/beneficial_owner_chains.csv
  # "No owner at 25%" and "owner unknown" differ: this has the parts of each company that lead to no person.
  - name: gaps
    untraced: { holdings: holdings }
    write: ${out}/untraced.csv
  # The chains of any one pair, be it a finding or not.
  - name: largest_chains
    ownership_paths: { holdings: holdings, source: "${person}", target: "${company}", max_paths: 5 }
    show: 5
