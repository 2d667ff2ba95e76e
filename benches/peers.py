"""The fastest other way found to do each job. `peers.py JOB` reads the current folder and writes peer.parquet.

Each job imports only what it needs, since its time counts from the start of the process.
"""

import sys

RESULT = "peer.parquet"


def ownership() -> None:
    import duckdb

    duckdb.sql(f"""
        SET enable_progress_bar = false;
        CREATE TABLE holdings AS FROM 'holdings.parquet';
        COPY (
            WITH RECURSIVE chains AS (
                SELECT owner, owned, share, [owner, owned] AS visited FROM holdings
                UNION ALL
                SELECT c.owner, h.owned, c.share * h.share, list_append(c.visited, h.owned)
                FROM chains c JOIN holdings h ON h.owner = c.owned
                WHERE NOT list_contains(c.visited, h.owned)
            )
            SELECT owner, owned, sum(share) AS share FROM chains GROUP BY ALL
        ) TO '{RESULT}'
    """)


def psc() -> None:
    """Knows only the spellings that the made-up snapshot has."""
    import duckdb

    fields = """STRUCT(
        kind TEXT, name TEXT, natures_of_control TEXT[], notified_on DATE, ceased_on DATE,
        name_elements STRUCT(forename TEXT, middle_name TEXT, surname TEXT), date_of_birth STRUCT(year INT, month INT),
        identification STRUCT(registration_number TEXT, country_registered TEXT)
    )"""
    duckdb.sql(f"""
        SET enable_progress_bar = false;
        COPY (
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
        ) TO '{RESULT}'
    """)


def components() -> None:
    import numpy as np
    import pandas as pd
    from scipy.sparse import coo_array, csgraph

    edges = pd.read_parquet("edges.parquet")
    index, ids = pd.factorize(np.concatenate([edges.src, edges.dst]))
    graph = coo_array((np.ones(len(edges), bool), (index[: len(edges)], index[len(edges) :])), (len(ids), len(ids)))
    count, labels = csgraph.connected_components(graph, directed=False)
    smallest = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(smallest, labels, ids)
    pd.DataFrame({"node": ids, "component": smallest[labels]}).to_parquet(RESULT)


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
    {job.__name__: job for job in (ownership, psc, components, changes, flooding, filling, walk)}[sys.argv[1]]()
