"""Prints the tables of docs/benchmarks.md and docs/scale.md. It installs the peers and makes its own data."""

import argparse
import json
import shutil
import statistics
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bench import HERE, Bench, Cost, build, measure

from cluster import cluster

Rows = Iterator[list[object]]

STAKES = "SELECT owner, owned, share FROM ownership('holdings.parquet'{})"
FLOOD = "SELECT * FROM flood('edges.parquet', 'ceilings.parquet'{})"
EVENTS = "SELECT * FROM organization_events('changes.parquet')"
WALK = "SELECT * FROM random_walk('{}.parquet', walkers => 100000, turns => {}, seed => 1, memory => {})"
RESTARTS = """SELECT * FROM random_walk('edges.parquet', start => (SELECT value * 10 AS node FROM range(1000)),
    walkers => 100, turns => 2000, seed => 1, memory => 0, restart => 0.15)"""


@dataclass(frozen=True)
class Job:
    """`name` is that of its peer's function, and of the comparison."""

    name: str
    sql: str
    shapes: list[str]
    peer: str
    ids: str = "integer"

    @property
    def source(self) -> str:
        """The first file that it reads. Any other is small."""
        return self.sql.split("'")[1]


OWNERSHIP = Job("ownership", STAKES.format(""), ["groups", "pyramids"], "DuckDB")
COMPONENTS = Job("components", "FROM connected_components('edges.parquet')", ["skewed_edges", "chains"], "Numba")
FLOODING = Job("flooding", FLOOD.format(""), ["grid", "tied_network"], "Higra")
WALKING = Job("walk", WALK.format("edges", 2000, 0), ["social", "streets"], "Numba")
JOBS = [
    OWNERSHIP,
    Job("ownership_of_text", OWNERSHIP.sql.replace(".parquet", ".csv"), ["groups"], "DuckDB", "csv"),
    COMPONENTS,
    Job("components_of_text", COMPONENTS.sql, ["skewed_edges"], "Polars and Numba", "text"),
    Job("changes", EVENTS, ["small_window"], "NetworKit"),
    FLOODING,
    WALKING,
    Job("csv", "FROM 'holdings.csv'", ["groups"], "DuckDB", "csv"),
    Job("jsonl", "FROM 'holdings.jsonl'", ["groups"], "DuckDB", "jsonl"),
]


def peers(bench: Bench) -> Rows:
    yield ["Job", "Shape", "arrowroot", "Floor", "Peer", "Peer's cost", "Times faster"]
    for job in JOBS:
        for shape in job.shapes:
            folder = bench.data(shape, job.ids)
            ours, theirs = bench.ours(folder, job.sql), bench.peer(folder, job.name)
            bench.compare(folder, job.name, "peer.parquet")
            floor = f"{bench.floor(folder, job.source):.2f} s"
            yield [job.name, shape, ours, floor, job.peer, theirs, f"{theirs.seconds / ours.seconds:.1f}"]


def python(bench: Bench) -> Rows:
    yield ["Job", "The command", "A call on a pyarrow table", "On a Polars frame", "On a pandas frame"]
    subprocess.run([bench.python, "-m", "pip", "install", "--quiet", "--force-reinstall", bench.wheel], check=True)

    def seconds(folder: Path, *arguments: str) -> float:
        runs = (subprocess.check_output(bench.script("calls.py", *arguments), cwd=folder) for _ in range(bench.runs))
        return statistics.median(map(float, runs))

    for job, ids in [(OWNERSHIP, "integer"), (OWNERSHIP, "text"), (COMPONENTS, "integer")]:
        folder, sql = bench.data(job.shapes[0], ids), job.sql.replace(f"'{job.source}'", "t")
        calls = [seconds(folder, library, job.source, sql) for library in ("pyarrow", "polars", "pandas")]
        yield [f"{job.name}, {ids} ids", *(f"{it:.2f} s" for it in [bench.ours(folder, job.sql).seconds, *calls])]
    yield ["import arrowroot", "", f"{1000 * seconds(folder):.0f} ms", "", ""]


def ids_and_threads(bench: Bench) -> Rows:
    yield ["Job", "Integer ids", "Text ids", "Text / integer", "One thread", "One thread / all"]
    for job in (OWNERSHIP, COMPONENTS, FLOODING, WALKING):
        folder = bench.data(job.shapes[0])
        plain, text = bench.ours(folder, job.sql), bench.ours(bench.data(job.shapes[0], "text"), job.sql)
        alone = bench.ours(folder, job.sql, "--threads", "1")
        ratios = [f"{cost.seconds / plain.seconds:.1f}" for cost in (text, alone)]
        yield [job.name, plain, text, ratios[0], alone, ratios[1]]


def variants(bench: Bench) -> Rows:
    yield ["Variant", "Shape", "Cost"]
    count = "SELECT count(level) FROM flood('edges.parquet', '{}.parquet')"
    bench.ours(bench.data("grid"), "SELECT * FROM dendrogram('edges.parquet')", output="tree.parquet")
    for name, shape, sql in [
        ("ownership, 'paths'", "groups", OWNERSHIP.sql),
        ("ownership, 'integrated'", "groups", STAKES.format(", method => 'integrated'")),
        ("control", "groups", "SELECT * FROM control('holdings.parquet')"),
        ("ownership, 'integrated'", "dense_group", STAKES.format(", method => 'integrated'")),
        ("10M changes", "large_window", EVENTS),
        ("1,000 cuts", "cut_ring", EVENTS),
        ("100 changes of label", "turning_hub", EVENTS),
        ("flood, 'dendrogram'", "grid", FLOODING.sql),
        ("flood, 'dijkstra'", "grid", FLOOD.format(", method => 'dijkstra'")),
        ("flood, 'berge'", "grid", FLOOD.format(", method => 'berge'")),
        (
            "flood, saved tree",
            "grid",
            "SELECT * FROM flood(dendrogram => 'tree.parquet', ceilings => 'ceilings.parquet')",
        ),
        ("flood, 1 scenario, not written", "grid", count.format("ceilings")),
        ("flood, 21 scenarios, not written", "grid", count.format("scenarios")),
        ("walk, plain", "social", WALKING.sql),
        ("walk, restart => 0.15", "social", RESTARTS),
        ("walk, weights and memory 10", "social", WALK.format("weighted", 2000, 10)),
    ]:
        yield [name, shape, bench.ours(bench.data(shape), sql)]
    small = HERE.parent / "sample_data" / "holdings.csv"
    cost = bench.median([bench.binary, "sql", "SELECT * FROM ownership(t)", "--table", f"t={small}"], small.parent)
    yield ["a small query", "sample data", f"{1000 * cost.seconds:.0f} ms"]


def rounds(bench: Bench) -> Rows:
    yield ["Job", "Kernel", "Rounds", "No limit", "With --memory-limit 512MB", "Limited / kernel"]
    for job in (OWNERSHIP, COMPONENTS, FLOODING):
        folder = bench.data(job.shapes[0])
        kernel = bench.ours(folder, job.sql)
        steps = [{"name": "job", "sql": job.sql, "write": "rounds.parquet"}]
        (folder / "job.yaml").write_text(json.dumps({"steps": steps}))
        costs = []
        for limit in ([], ["--memory-limit", "512MB"]):
            flags = ["--engine", "relational", "--force", "--summary", "summary.json", *limit]
            costs.append(bench.median([bench.binary, "run", "job.yaml", *flags], folder))
            bench.compare(folder, job.name, "rounds.parquet")
        count = json.loads((folder / "summary.json").read_text())["steps"][0]["rounds"]
        yield [job.name, kernel, count, *costs, f"{costs[1].seconds / kernel.seconds:.1f}"]
    yield ["ownership by DuckDB", "", "", bench.peer(bench.data(OWNERSHIP.shapes[0]), OWNERSHIP.name), "", ""]


def on_cluster(bench: Bench, job: Job, times: float, executors: int) -> tuple[Cost, float]:
    """The client's cost, and its share of all processor time."""
    folder = bench.data(job.shapes[0], times=times)
    with cluster(bench.binary, executors) as running:
        flags = ["--cluster", running.address, "--work-dir", str(folder)]
        client = measure([bench.binary, "sql", job.sql, "-o", "parts/", *flags], folder)
        share = client.processor_seconds / (client.processor_seconds + running.processor_seconds())
    bench.ours(folder, job.sql)
    bench.compare(folder, job.name, "parts/")
    return client, share


def executors(bench: Bench) -> Rows:
    yield ["Job", "Size", "Two executors; client's memory", "Client's share of CPU", "One executor", "One / two"]
    for job in (OWNERSHIP, COMPONENTS):
        (two, share), (one, _) = on_cluster(bench, job, 1, 2), on_cluster(bench, job, 1, 1)
        yield [job.name, "1", two, f"{share:.1%}", one, f"{one.seconds / two.seconds:.2f}"]
    for job in (OWNERSHIP, COMPONENTS):
        two, share = on_cluster(bench, job, 5, 2)
        yield [job.name, "5", two, f"{share:.1%}", "", ""]


def scale(bench: Bench) -> Rows:
    yield ["Job", "The workload", "Ten times as large", "Growth in time", "Growth in memory"]
    for job in (OWNERSHIP, COMPONENTS, FLOODING, WALKING):
        small = bench.ours(bench.data(job.shapes[0]), job.sql)
        large = bench.ours(bench.data(job.shapes[0], times=10), job.sql.replace("100000", "1000000"))
        growth = [large.seconds / small.seconds, large.megabytes / small.megabytes]
        yield [job.name, small, large, *(f"{ratio:.1f}" for ratio in growth)]


def rasters(bench: Bench) -> Rows:
    yield ["Job", "Shape", "arrowroot", "TopoToolbox", "Times faster"]

    def fill(folder: Path, *flags: str, column: str = "level") -> Cost:
        return bench.ours(folder, f"SELECT x, y, {column} FROM flood_grid('terrain.tif')", *flags, output="ours.tif")

    for shape in ("rough_terrain", "smooth_terrain"):
        folder = bench.data(shape)
        ours, theirs = fill(folder), bench.peer(folder, "filling")
        bench.compare(folder, "filling", "peer.tif", "ours.tif")
        yield ["Filling", shape, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}"]
    folder = bench.data("rough_terrain")
    yield ["Numbering the lakes", "rough_terrain", fill(folder, column="lake"), "", ""]
    folder = bench.data("rough_terrain", times=10)
    yield ["Filling, ten times the cells", "rough_terrain", fill(folder), "", ""]
    yield ["The same with --memory-limit 1GB", "rough_terrain", fill(folder, "--memory-limit=1GB"), "", ""]


def bands(bench: Bench) -> Rows:
    yield ["Function", "Shares", "Cost", "Times ownership"]
    folder = bench.data("banded_groups")
    exact = bench.ours(folder, OWNERSHIP.sql)
    yield ["ownership", "exact", exact, "1.0"]
    for function in ("ownership_bounds", "beneficial_owners"):
        cost = bench.ours(folder, f"SELECT * FROM {function}('bands.parquet')")
        yield [function, "bands", cost, f"{cost.seconds / exact.seconds:.1f}"]


def psc(bench: Bench) -> Rows:
    yield ["Job", "Cost", "DuckDB", "Times faster"]
    folder = bench.data("psc", "text")
    ours, theirs = bench.ours(folder, "SELECT * FROM read_psc('snapshot/')"), bench.peer(folder, "psc")
    bench.compare(folder, "psc", "peer.parquet")
    yield ["read_psc", ours, theirs, f"{theirs.seconds / ours.seconds:.1f}"]
    owners = "SELECT * FROM beneficial_owners(read_psc('snapshot/'))"
    yield ["read_psc to beneficial_owners", bench.ours(folder, owners), "", ""]


def look_alikes(bench: Bench) -> Rows:
    yield ["Job", "With ids => 'exact'", "With the caution about look-alike ids", "Ratio"]
    folder = bench.data("groups", "text")
    exact, checked = (bench.ours(folder, STAKES.format(option)) for option in (", ids => 'exact'", ""))
    yield ["ownership, text ids", exact, checked, f"{checked.seconds / exact.seconds:.2f}"]


def state(bench: Bench) -> Rows:
    yield ["Run", "Cost", "Times faster"]
    folder, built = bench.data("large_window"), int(2_200_000 * bench.scale)
    rows = "SELECT * FROM '{}.parquet' WHERE seq >= {} AND seq < {}"
    bench.ours(folder, rows.format("changes", 0, built), output="built.parquet")
    bench.ours(folder, rows.format("changes", built, built + 11_000), output="later.parquet")
    replay = bench.ours(folder, "SELECT * FROM organization_events('built.parquet') WHERE seq < 0")
    yield ["The whole log", replay, "1.0"]

    def commit(file: str, first: int, end: int) -> Cost:
        changes = rows.format(file, first, end)
        sql = f"SELECT * FROM organization_events(({changes}), state => 'state/') WHERE seq >= {max(first, built)}"
        return measure([bench.binary, "sql", sql, "-o", "ours.parquet"], folder)

    shutil.rmtree(folder / "state", ignore_errors=True)
    commit("built", 0, built)
    costs = [commit("later", first, first + 10) for first in range(built, built + 11_000, 10)]
    for name, some in [("commits 1 to 100", costs[:100]), ("commits 1,001 to 1,100", costs[1000:])]:
        cost = Cost.typical(some)
        yield [f"Ten changes, {name}", cost, f"{replay.seconds / cost.seconds:.1f}"]


TABLES: dict[str, Callable[[Bench], Rows]] = {
    table.__name__: table
    for table in (
        peers,
        python,
        ids_and_threads,
        variants,
        rasters,
        bands,
        psc,
        look_alikes,
        state,
        rounds,
        executors,
        scale,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="only this table; by default all")
    parser.add_argument("--binary", type=Path, help="by default a release build is made")
    parser.add_argument("--wheel", type=Path, help="by default one is built")
    parser.add_argument("--runs", type=int, default=3, help="a time is the median of so many runs")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the size of all data")
    arguments = parser.parse_args()
    binary = str(arguments.binary.resolve()) if arguments.binary else build()
    bench = Bench(binary, arguments.wheel or HERE.parent, arguments.runs, arguments.scale)
    for name in arguments.table or TABLES:
        print(f"\n{name}\n")
        for number, row in enumerate(TABLES[name](bench)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
