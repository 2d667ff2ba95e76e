# yaml-language-server: $schema=pipeline.schema.json
# A beneficial-owner report: who stands at the top of each company, and through which chains.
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
    ultimate_owners: { holdings: holdings, min_share: "${threshold}" }
    write: ${out}/beneficial_owners.csv
  # Every chain that starts at a reported owner, one link longer in each round.
  - name: chains
    iterate:
      start: SELECT DISTINCT owner, owner AS owned, [owner] AS path, 1.0 AS share FROM findings
      next: |
        SELECT c.owner, h.owned, array_append(c.path, h.owned), c.share * h.share
        FROM chains c JOIN holdings h ON h.owner = c.owned
        WHERE NOT array_has(c.path, h.owned)
      until: empty
  - name: report
    sql: |
      SELECT f.owned AS company, f.owner, f.share AS total, array_to_string(c.path, ' > ') AS chain, c.share
      FROM findings f JOIN chains c ON c.owner = f.owner AND c.owned = f.owned
      ORDER BY company, total DESC, c.share DESC
    checks:
      - none: SELECT company, owner FROM report GROUP BY company, owner HAVING abs(sum(share) - max(total)) > 1e-9
    show: 30
    write: ${out}/beneficial_owner_chains.csv
  # A large register has too many chains to list. This finds the largest behind one finding without the rest.
  - name: largest_chains
    ownership_paths: { holdings: holdings, source: "${person}", target: "${company}", max_paths: 5 }
    show: 5
