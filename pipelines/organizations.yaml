# yaml-language-server: $schema=pipeline.schema.json
# Linked accounts of one kind form a group, and a group keeps its id as it merges and splits.
#
# Two retail groups merge at change 12. They fall apart at 14, when the account between them turns to trade, and
# merge again at 15. Add rows to the log and run again: the state folder makes the run take only the new ones.
vars:
  out: ../out
sources:
  changes: ../sample_data/account_changes.csv
steps:
  - name: events
    organization_events: { changes: changes, state: "${out}/account_state/" }
    write: ${out}/account_events.parquet
  - name: merges_and_splits
    sql: SELECT * FROM events WHERE other IS NOT NULL ORDER BY seq, position
    show: 20
  - name: members
    organization_members: { changes: changes, state: "${out}/account_state/" }
    checks:
      - unique: node
    show: 20
    write: ${out}/account_members.csv
