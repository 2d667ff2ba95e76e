# yaml-language-server: $schema=pipeline.schema.json
# Beneficial owners from a register as it is published, in the Beneficial Ownership Data Standard (BODS).
#
# Dan Sample holds no share, but appoints the board of a trust that holds 30% of Dummy Ports. Cleo Sample's stake in
# Example Ferries has no stated size. Try --report report.html, or --var threshold=0.15.
vars:
  register: ../sample_data/bods.json
  threshold: 0.25
  out: ../out
steps:
  - name: holdings
    read_bods: { location: "${register}" }
  - name: controls
    read_bods: { location: "${register}", interest: control }
  - name: findings
    beneficial_owners: { holdings: holdings, controls: controls, threshold: "${threshold}" }
  # The work is done on the records' ids, since two parties may have one name.
  - name: names
    sql: |
      WITH links AS (SELECT * FROM holdings UNION ALL SELECT * FROM controls)
      SELECT id, max(name) AS name
      FROM (SELECT owner AS id, owner_name AS name FROM links UNION ALL SELECT owned, owned_name FROM links)
      GROUP BY id
  - name: owners
    sql: |
      SELECT coalesce(c.name, f.owned) AS company, coalesce(p.name, f.owner) AS person, f.at_least, f.at_most, f.verdict,
             array_to_string(f.grounds, ', ') AS grounds
      FROM findings f JOIN names c ON c.id = f.owned JOIN names p ON p.id = f.owner
      ORDER BY company, verdict, person
    show: 20
    write: ${out}/bods_owners.csv
