# Made by `python -m arrowroot._stubs`. Do not edit.

from ._session import Session

__all__ = ['ownership', 'ultimate_owners', 'ownership_paths', 'control', 'blocked', 'ownership_audit', 'ownership_bounds', 'beneficial_owners', 'sanctions_screen', 'untraced', 'read_bods', 'read_psc', 'read_gleif', 'read_ftm', 'connected_components', 'organizations', 'organization_check', 'organization_events', 'organization_members', 'read_dgs', 'flood', 'flood_grid', 'dendrogram', 'clusters', 'random_walk', 'read_csv', 'read_excel', 'read_json', 'read_delta', 'run', 'sql']

_session: Session
ownership = _session.ownership
ultimate_owners = _session.ultimate_owners
ownership_paths = _session.ownership_paths
control = _session.control
blocked = _session.blocked
ownership_audit = _session.ownership_audit
ownership_bounds = _session.ownership_bounds
beneficial_owners = _session.beneficial_owners
sanctions_screen = _session.sanctions_screen
untraced = _session.untraced
read_bods = _session.read_bods
read_psc = _session.read_psc
read_gleif = _session.read_gleif
read_ftm = _session.read_ftm
connected_components = _session.connected_components
organizations = _session.organizations
organization_check = _session.organization_check
organization_events = _session.organization_events
organization_members = _session.organization_members
read_dgs = _session.read_dgs
flood = _session.flood
flood_grid = _session.flood_grid
dendrogram = _session.dendrogram
clusters = _session.clusters
random_walk = _session.random_walk
read_csv = _session.read_csv
read_excel = _session.read_excel
read_json = _session.read_json
read_delta = _session.read_delta
run = _session.run
sql = _session.sql
