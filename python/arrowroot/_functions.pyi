# Made by `python -m arrowroot._stubs`. Do not edit.

from collections.abc import Iterable
from datetime import date
from inspect import Signature
from typing import Any, Literal

from . import _native
from ._arguments import Location
from ._result import Result
from ._tables import Table

METHODS: dict[str, Any]

def signature_of(parameters: list[_native.Parameter]) -> Signature: ...

class Functions:
    def ownership(
        self,
        holdings: Table,
        *,
        owners: Table | None = None,
        owned: Table | None = None,
        method: Literal['paths', 'integrated', 'shelob'] | None = 'paths',
        min_share: float | None = None,
        max_depth: int | None = None,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        "`ownership(holdings, ...)`: every owner's total stake in every company that it reaches."
    def ultimate_owners(
        self,
        holdings: Table,
        *,
        owners: Table | None = None,
        owned: Table | None = None,
        min_share: float | None = 0.25,
        method: Literal['paths', 'integrated', 'shelob'] | None = 'paths',
        max_depth: int | None = None,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`ultimate_owners(holdings, ...)`: the stakes of owners who are held by no one else.'
    def ownership_paths(
        self,
        holdings: Table,
        *,
        pairs: Table | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        max_paths: int | None = 100,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
    ) -> Result:
        '`ownership_paths(holdings, ...)`: the largest chains from an owner to a company, largest first. Memory engine only.'
    def control(
        self,
        holdings: Table,
        *,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
    ) -> Result:
        '`control(holdings, ...)`: who controls what: the stakes of an owner and of all that it controls add up to more than 50%.'
    def blocked(
        self,
        holdings: Table,
        listed: Table,
        *,
        threshold: float | None = 0.5,
        inclusive: bool | None = True,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`blocked(holdings, listed, ...)`: companies whose listed or blocked owners together reach a threshold: the sanctions 50 percent rule.'
    def ownership_audit(
        self,
        holdings: Table,
        *,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        similar: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
    ) -> Result:
        '`ownership_audit(holdings, ...)`: what is doubtful in a register. Memory engine only.'
    def ownership_bounds(
        self,
        holdings: Table,
        min_share: float | None = None,
        max_depth: int | None = None,
        owners: Table | None = None,
        owned: Table | None = None,
        *,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        at_least_column: str | date | None = None,
        at_most_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        owner_is_person_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`ownership_bounds(holdings, min_share, max_depth, owners, owned, ...)`: the least and the most that every owner may hold of every company that it reaches.'
    def beneficial_owners(
        self,
        holdings: Table,
        controls: Table | None = None,
        *,
        owned: Table | None = None,
        threshold: float | None = 0.25,
        inclusive: bool | None = True,
        tests: str | Iterable[str] | None = None,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        at_least_column: str | date | None = None,
        at_most_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        owner_is_person_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        "`beneficial_owners(holdings, controls, ...)`: the persons who own or control each company, certainly or possibly, by the tests of the EU's AMLR."
    def sanctions_screen(
        self,
        holdings: Table,
        listed: Table,
        *,
        threshold: float | None = 0.5,
        inclusive: bool | None = True,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        at_least_column: str | date | None = None,
        at_most_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        owner_is_person_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`sanctions_screen(holdings, listed, ...)`: the rule of `blocked` on both bounds, with the listed parties behind each company.'
    def untraced(
        self,
        holdings: Table,
        owned: Table | None = None,
        *,
        unit: Literal['fraction', 'percent'] | None = 'fraction',
        as_of: str | date | None = None,
        outstanding: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        owner_column: str | date | None = None,
        owned_column: str | date | None = None,
        share_column: str | date | None = None,
        at_least_column: str | date | None = None,
        at_most_column: str | date | None = None,
        valid_from_column: str | date | None = None,
        valid_until_column: str | date | None = None,
        owner_is_person_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`untraced(holdings, owned, ...)`: the parts of each company that lead to no person, and where each trail stops.'
    def read_bods(
        self,
        location: Location,
        *,
        interest: Literal['shares', 'votes', 'control', 'declared'] | None = 'shares',
        ended: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
    ) -> Result:
        '`read_bods(location, ...)`: the holdings in statements of the Beneficial Ownership Data Standard, 0.2 to 0.4. Memory engine only.'
    def read_psc(
        self,
        location: Location,
        *,
        interest: Literal['shares', 'votes', 'control', 'declared'] | None = 'shares',
        ended: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
    ) -> Result:
        "`read_psc(location, ...)`: the holdings in the UK's snapshot of people with significant control. Memory engine only."
    def read_gleif(
        self,
        location: Location,
        *,
        interest: Literal['shares', 'votes', 'control', 'declared'] | None = 'shares',
        ended: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
    ) -> Result:
        "`read_gleif(location, ...)`: the parents in GLEIF's relationship records, as CSV. Memory engine only."
    def read_ftm(
        self,
        location: Location,
        *,
        interest: Literal['shares', 'votes', 'control', 'declared'] | None = 'shares',
        ended: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
    ) -> Result:
        '`read_ftm(location, ...)`: the holdings among FollowTheMoney entities, as OpenSanctions and Aleph export them. Memory engine only.'
    def connected_components(
        self,
        edges: Table,
        nodes: Table | None = None,
        *,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`connected_components(edges, nodes)`: the sets of nodes that edges connect.'
    def organizations(
        self,
        edges: Table,
        nodes: Table | None = None,
        previous: Table | None = None,
        *,
        first_id: int | None = None,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        node_column: str | date | None = None,
        label_column: str | date | None = None,
        organization_column: str | date | None = None,
    ) -> Result:
        '`organizations(edges, nodes, previous, ...)`: the connected sets of nodes that share a label, numbered in order of their smallest members.'
    def organization_check(
        self,
        edges: Table,
        members: Table,
        *,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        node_column: str | date | None = None,
        label_column: str | date | None = None,
        organization_column: str | date | None = None,
    ) -> Result:
        '`organization_check(edges, members)`: the hard test of a table of members, which gives no rows when it is valid.'
    def organization_events(
        self,
        changes: Table,
        *,
        state: Location | None = None,
        lenient: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        seq_column: str | date | None = None,
        op_column: str | date | None = None,
        node_column: str | date | None = None,
        other_column: str | date | None = None,
        label_column: str | date | None = None,
    ) -> Result:
        '`organization_events(changes, ...)`: how organizations form, merge, split and end as a graph changes. Memory engine only.'
    def organization_members(
        self,
        changes: Table,
        *,
        at: int | str | date | None = None,
        state: Location | None = None,
        lenient: bool | None = False,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        seq_column: str | date | None = None,
        op_column: str | date | None = None,
        node_column: str | date | None = None,
        other_column: str | date | None = None,
        label_column: str | date | None = None,
    ) -> Result:
        '`organization_members(changes, ...)`: the organizations after some changes, with the ids of their events. Memory engine only.'
    def read_dgs(
        self,
        location: Location,
        *,
        label: str | date | None = 'meta.index',
        engine: Literal['auto', 'memory', 'relational'] | None = None,
    ) -> Result:
        '`read_dgs(location, ...)`: a GraphStream DGS file, plain or gzipped, as a table of changes. Memory engine only.'
    def flood(
        self,
        edges: Table | None = None,
        ceilings: Table | None = None,
        *,
        dendrogram: Table | None = None,
        at: Table | None = None,
        method: Literal['dendrogram', 'dijkstra', 'berge'] | None = 'dendrogram',
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        weight_column: str | date | None = None,
        node_column: str | date | None = None,
        ceiling_column: str | date | None = None,
        scenario_column: str | date | None = None,
        id_column: str | date | None = None,
        parent_column: str | date | None = None,
        diameter_column: str | date | None = None,
        size_column: str | date | None = None,
    ) -> Result:
        '`flood(edges, ceilings, ...)`: the highest water level at each node that stays under the ceilings.'
    def flood_grid(
        self,
        grid: Table,
        ceilings: Table | None = None,
        *,
        neighbours: int | None = 8,
        nodata: float | None = None,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        x_column: str | date | None = None,
        y_column: str | date | None = None,
        value_column: str | date | None = None,
        ceiling_column: str | date | None = None,
    ) -> Result:
        '`flood_grid(grid, ceilings, ...)`: the water level and the lakes on a raster; with no ceilings, it fills the depressions.'
    def dendrogram(
        self,
        edges: Table,
        *,
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        weight_column: str | date | None = None,
    ) -> Result:
        '`dendrogram(edges)`: the binary tree in which nodes merge as the water rises.'
    def clusters(
        self,
        dendrogram: Table,
        *,
        heights: float | Iterable[float],
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        id_column: str | date | None = None,
        parent_column: str | date | None = None,
        node_column: str | date | None = None,
        diameter_column: str | date | None = None,
        size_column: str | date | None = None,
    ) -> Result:
        '`clusters(dendrogram, ...)`: single-linkage clusters at several heights of one tree. Memory engine only.'
    def random_walk(
        self,
        edges: Table,
        *,
        nodes: Table | None = None,
        tabu: Table | None = None,
        start: Table | None = None,
        walkers: int | None = 100,
        turns: int | None = 1000,
        seed: int | None = None,
        memory: int | None = 10,
        remember: Literal['nodes', 'edges'] | None = 'nodes',
        directed: bool | None = False,
        weighted: bool | None = None,
        evaporation: float | None = 1.0,
        restart: float | None = 0.0,
        dead_end: Literal['jump', 'restart', 'stay', 'stop'] | None = 'jump',
        output: Literal['nodes', 'edges', 'turns', 'steps', 'paths'] | None = 'nodes',
        engine: Literal['auto', 'memory', 'relational'] | None = None,
        ids: Literal['exact', 'loose'] | None = None,
        src_column: str | date | None = None,
        dst_column: str | date | None = None,
        weight_column: str | date | None = None,
        directed_column: str | date | None = None,
        from_turn_column: str | date | None = None,
        until_turn_column: str | date | None = None,
        node_column: str | date | None = None,
    ) -> Result:
        '`random_walk(edges, ...)`: how often random walkers pass each node or edge.'
    def read_csv(
        self,
        location: Location,
        *,
        delimiter: str | date | None = None,
        encoding: str | date | None = None,
        skip: int | None = None,
        names: str | Iterable[str] | None = None,
        decimal: Literal['.', ','] | None = None,
        text: str | Iterable[str] | None = None,
        dates: str | Iterable[str] | None = None,
        day_first: bool | None = None,
        escape: str | date | None = None,
        comment: str | date | None = None,
    ) -> Result:
        '`read_csv(location, ...)`: a text table, with overrides for what is otherwise detected.'
    def read_excel(
        self,
        location: Location,
        sheet: str | date | None = None,
        *,
        skip: int | None = None,
        text: str | Iterable[str] | None = None,
        dates: str | Iterable[str] | None = None,
        day_first: bool | None = None,
        names: str | Iterable[str] | None = None,
        decimal: Literal['.', ','] | None = None,
    ) -> Result:
        '`read_excel(location, sheet, ...)`: the table on one sheet of a workbook: xlsx, xls, xlsb or ods.'
    def read_json(
        self,
        location: Location,
    ) -> Result:
        '`read_json(location)`: JSON objects as rows, under any extension; nested values stay JSON text, for ->, ->> and json_get.'
    def read_delta(
        self,
        location: Location,
        version: int | None = None,
    ) -> Result:
        '`read_delta(location, version)`: a Delta Lake table as it was at one version.'
