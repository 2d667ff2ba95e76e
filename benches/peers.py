"""The fastest other way found to do each job. `peers.py JOB` reads the current folder and writes peer.parquet.

Each job imports only what it needs, since its time counts from the start of the process.
"""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

RESULT = "peer.parquet"

STAKES = """
    WITH RECURSIVE chains AS (
        SELECT owner, owned, share, [owner, owned] AS visited FROM holdings
        UNION ALL
        SELECT c.owner, h.owned, c.share * h.share, list_append(c.visited, h.owned)
        FROM chains c JOIN holdings h ON h.owner = c.owned
        WHERE NOT list_contains(c.visited, h.owned)
    )
    SELECT owner, owned, sum(share) AS share FROM chains GROUP BY ALL
"""


def by_duckdb(result: str, before: str = "") -> None:
    import duckdb

    duckdb.sql(f"SET enable_progress_bar = false; {before} COPY ({result}) TO '{RESULT}'")


def ownership() -> None:
    by_duckdb(STAKES, "CREATE TABLE holdings AS FROM 'holdings.parquet';")


def ownership_of_text() -> None:
    """Numbers the ids first and joins them back, which is faster than a recursion over text."""
    by_duckdb(
        f"""SELECT a.id AS owner, b.id AS owned, share
        FROM ({STAKES}) JOIN ids a ON a.number = owner JOIN ids b ON b.number = owned""",
        """CREATE TABLE named AS FROM 'holdings.csv';
        CREATE TABLE ids AS
            SELECT id, (row_number() OVER ())::INT AS number
            FROM (SELECT owner AS id FROM named UNION SELECT owned FROM named);
        CREATE TABLE holdings AS
            SELECT a.number AS owner, b.number AS owned, share
            FROM named JOIN ids a ON a.id = owner JOIN ids b ON b.id = owned;""",
    )


def csv() -> None:
    by_duckdb("FROM 'holdings.csv'")


def jsonl() -> None:
    by_duckdb("FROM 'holdings.jsonl'")


def psc() -> None:
    """Knows only the spellings that the made-up snapshot has."""
    fields = """STRUCT(
        kind TEXT, name TEXT, natures_of_control TEXT[], notified_on DATE, ceased_on DATE,
        name_elements STRUCT(forename TEXT, middle_name TEXT, surname TEXT), date_of_birth STRUCT(year INT, month INT),
        identification STRUCT(registration_number TEXT, country_registered TEXT)
    )"""
    by_duckdb(f"""
        SELECT
            CASE
                WHEN kind LIKE 'individual%' THEN lower(concat_ws(
                    ' ', name_elements.forename, name_elements.middle_name, name_elements.surname,
                    printf('%d-%02d', date_of_birth.year, date_of_birth.month)
                ))
                WHEN identification.country_registered IN ('England', 'United Kingdom', 'England And Wales')
                    THEN lpad(identification.registration_number, 8, '0')
                ELSE lower(name || ' (' || identification.registration_number || ')')
            END AS owner,
            company_number AS owned,
            CASE
                WHEN 'ownership-of-shares-75-to-100-percent' IN natures_of_control THEN '>=75%'
                WHEN 'ownership-of-shares-50-to-75-percent' IN natures_of_control THEN '(50%, 75%)'
                WHEN 'ownership-of-shares-25-to-50-percent' IN natures_of_control THEN '(25%, 50%]'
            END AS share,
            notified_on AS valid_from, ceased_on AS valid_until, name AS owner_name, NULL::TEXT AS owned_name,
            kind LIKE 'individual%' AS owner_is_person
        FROM (
            SELECT company_number, data.* FROM read_ndjson(
                'snapshot/*.txt', columns = {{company_number: 'TEXT', data: '{fields}'}}
            )
        )
        WHERE ceased_on IS NULL AND share IS NOT NULL
    """)


def roots(src: "np.ndarray", dst: "np.ndarray", nodes: int) -> "np.ndarray":
    """A union-find with path halving. A root is the smallest number in its component."""
    import numba
    import numpy as np

    @numba.njit
    def joined(src: np.ndarray, dst: np.ndarray, parent: np.ndarray) -> np.ndarray:
        for edge in range(len(src)):
            a, b = src[edge], dst[edge]
            while parent[a] != a:
                parent[a] = parent[parent[a]]
                a = parent[a]
            while parent[b] != b:
                parent[b] = parent[parent[b]]
                b = parent[b]
            parent[max(a, b)] = min(a, b)
        for node in range(len(parent)):
            parent[node] = parent[parent[node]]
        return parent

    return joined(src, dst, np.arange(nodes, dtype=np.int32))


def components() -> None:
    import numpy as np
    import pandas as pd

    edges = pd.read_parquet("edges.parquet")
    index, ids = pd.factorize(np.concatenate([edges.src, edges.dst]))
    root = roots(index[: len(edges)], index[len(edges) :], len(ids))
    smallest = ids.copy()
    np.minimum.at(smallest, root, ids)
    pd.DataFrame({"node": ids, "component": smallest[root]}).to_parquet(RESULT)


def components_of_text() -> None:
    import polars as pl

    edges = pl.read_parquet("edges.parquet")
    ids = pl.concat([edges["src"], edges["dst"]]).unique().sort()
    numbered = ids.to_frame("id").with_row_index("number").cast({"number": pl.Int32})
    src, dst = (
        edges.select(id=end).join(numbered, on="id", maintain_order="left")["number"].to_numpy()
        for end in ("src", "dst")
    )
    pl.DataFrame({"node": ids, "component": ids.gather(roots(src, dst, len(ids)))}).write_parquet(RESULT)


def changes() -> None:
    """Gives the number of components after each change."""
    import networkit as nk
    import pyarrow as pa
    import pyarrow.parquet as pq

    log = pq.read_table("changes.parquet").to_pydict()
    first_slide = log["op"].index("remove_edge") - 1
    nodes = log["op"].count("add_node")
    graph = nk.Graph(nodes)
    for row in range(nodes, first_slide):
        graph.addEdge(log["node"][row], log["other"][row])
    tracker = nk.components.DynConnectedComponents(graph)
    tracker.run()
    kinds = nk.dynamics.GraphEventType
    counts = []
    for row in range(first_slide, len(log["op"])):
        ends, is_added = (log["node"][row], log["other"][row]), log["op"][row] == "add_edge"
        (graph.addEdge if is_added else graph.removeEdge)(*ends)
        tracker.update(nk.dynamics.GraphEvent(kinds.EDGE_ADDITION if is_added else kinds.EDGE_REMOVAL, *ends, 1.0))
        counts.append(tracker.numberOfComponents())
    pq.write_table(pa.table({"seq": log["seq"][first_slide:], "components": counts}), RESULT)


def flooding() -> None:
    import higra as hg
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    edges, ceilings = pq.read_table("edges.parquet"), pq.read_table("ceilings.parquet")
    src, dst, weight = (edges[name].to_numpy() for name in ("src", "dst", "weight"))
    nodes = int(max(src.max(), dst.max())) + 1
    tree, diameters = hg.bpt_canonical((src, dst, nodes), weight, compute_mst=False)
    diameters[:nodes] = -np.inf
    own = np.full(nodes, np.inf)
    np.minimum.at(own, ceilings["node"].to_numpy(), ceilings["ceiling"].to_numpy())
    lowest = hg.accumulate_sequential(tree, own, hg.Accumulators.min)
    levels = hg.propagate_sequential_and_accumulate(tree, np.maximum(lowest, diameters), hg.Accumulators.min)
    pq.write_table(pa.table({"node": np.arange(nodes), "level": levels[:nodes]}), RESULT)


def filling() -> None:
    """TopoToolbox's kernel alone, since the package takes seconds to import. It writes peer.tif."""
    import importlib.util
    from pathlib import Path

    import numpy as np
    import tifffile

    package = importlib.util.find_spec("topotoolbox")
    assert package and package.origin
    spec = importlib.util.spec_from_file_location("_grid", next(Path(package.origin).parent.glob("_grid.*")))
    assert spec and spec.loader
    kernel = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(kernel)
    heights = tifffile.imread("terrain.tif")
    filled, is_outlet = np.zeros(heights.shape, np.float32), np.ones(heights.shape, np.uint8)
    is_outlet[1:-1, 1:-1] = 0
    kernel.fillsinks_hybrid(filled, np.zeros(heights.shape, np.int64), heights, is_outlet, heights.shape[::-1])
    tifffile.imwrite("peer.tif", filled)


def walk() -> None:
    import numba
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    @numba.njit
    def adjacency(src: np.ndarray, dst: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.zeros(nodes + 1, np.int64)
        for edge in range(len(src)):
            offsets[src[edge] + 1] += 1
            offsets[dst[edge] + 1] += src[edge] != dst[edge]
        offsets = np.cumsum(offsets)
        targets, free = np.empty(offsets[-1], np.int32), offsets.copy()
        for edge in range(len(src)):
            targets[free[src[edge]]] = dst[edge]
            free[src[edge]] += 1
            if src[edge] != dst[edge]:
                targets[free[dst[edge]]] = src[edge]
                free[dst[edge]] += 1
        return offsets, targets

    @numba.njit(parallel=True)
    def passes(offsets: np.ndarray, targets: np.ndarray, starts: np.ndarray, threads: int) -> np.ndarray:
        counts = np.zeros((threads, len(offsets) - 1), np.int64)
        for thread in numba.prange(threads):
            for walker in range(thread, len(starts), threads):
                node = starts[walker]
                for _ in range(2000):
                    degree = offsets[node + 1] - offsets[node]
                    node = targets[offsets[node] + int(np.random.random() * degree)]
                    counts[thread, node] += 1
        return counts.sum(axis=0)

    edges = pq.read_table("edges.parquet")
    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    offsets, targets = adjacency(src, dst, max(src.max(), dst.max()) + 1)
    present = np.flatnonzero(np.diff(offsets))
    counts = passes(offsets, targets, np.random.choice(present, 100_000), numba.get_num_threads())
    pq.write_table(pa.table({"node": present, "passes": counts[present]}), RESULT)


if __name__ == "__main__":
    JOBS = (
        ownership,
        ownership_of_text,
        csv,
        jsonl,
        psc,
        components,
        components_of_text,
        changes,
        flooding,
        filling,
        walk,
    )
    {job.__name__: job for job in JOBS}[sys.argv[1]]()
