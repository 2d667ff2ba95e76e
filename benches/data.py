"""Seeded inputs. `data.py SHAPE SCALE IDS FOLDER` writes one, with IDS `integer`, `text`, `csv` or `jsonl`.

The last two have text ids, in that format.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from psc import write_snapshot
from terrain import NOISE, write_terrain

Columns = dict[str, np.ndarray | pa.Array]
Tables = dict[str, Columns]
ID_COLUMNS = {"owner", "owned", "src", "dst", "node", "other"}
OPERATIONS = pa.array(["add_node", "add_edge", "remove_edge", "set_label"])

random = np.random.default_rng(20)


def sparse(index: np.ndarray) -> np.ndarray:
    """Distinct indices give distinct 63-bit ids, in no order."""
    scrambled = (index.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return (scrambled & np.uint64(2**63 - 1)).astype(np.int64)


def skewed(nodes: int, count: int) -> np.ndarray:
    return (nodes * random.random(count) ** 3).astype(np.int64)


def holdings(owner: np.ndarray, owned: np.ndarray) -> Tables:
    """One row for each pair, shuffled, with no company held more than wholly."""
    pairs = np.unique((owner << 32 | owned)[owner != owned])
    random.shuffle(pairs)
    owner, owned = pairs >> 32, pairs & 0xFFFFFFFF
    share = random.uniform(0.3, 1.0, len(pairs)) / np.bincount(owned)[owned]
    return {"holdings": {"owner": sparse(owner), "owned": sparse(owned), "share": share}}


def groups(scale: float) -> Tables:
    """Companies in groups of 40, held from just above, by people, by another group's head, or from just below."""
    companies = int(50_000 * scale) * 40
    owned = np.repeat(np.arange(companies), random.choice([1, 2, 3], companies, p=[0.45, 0.35, 0.2]))
    count, place, kind = len(owned), owned % 40, random.random(len(owned))
    owner = owned - 1 - (random.random(count) * np.minimum(place, 8)).astype(np.int64)
    owner = np.where((kind < 0.14) | (place == 0), companies + random.integers(0, companies // 2, count), owner)
    owner = np.where(kind > 0.99, random.integers(0, companies // 40, count) * 40, owner)
    is_cycle = (kind > 0.985) & (kind <= 0.99) & (place < 37)
    return holdings(np.where(is_cycle, owned + random.integers(1, 4, count), owner), owned)


def banded_groups(scale: float) -> Tables:
    """The groups, and the same with each share as the band of five points that it lies in."""
    exact = groups(scale)["holdings"]
    bands = pa.array([f"({low}%, {low + 5}%]" for low in range(0, 100, 5)])
    return {"holdings": exact, "bands": exact | {"share": bands.take((exact["share"] * 20).astype(np.int64))}}


def pyramids(scale: float) -> Tables:
    """Trees of subsidiaries, with minority stakes held by a few large funds."""
    companies = int(2_000_000 * scale)
    owned = np.arange(companies)
    parent = owned - owned % 2000 + (owned % 2000 * random.random(companies)).astype(np.int64)
    listed = owned[random.random(companies) < 0.3]
    return holdings(np.concatenate([parent, companies + skewed(5000, len(listed))]), np.concatenate([owned, listed]))


def dense_group(scale: float) -> Tables:
    """One strongly connected group: a ring of companies, each with two more owners in it."""
    owned = np.arange(int(5000 * scale))
    owners = [np.roll(owned, 1), random.permutation(owned), random.permutation(owned)]
    return holdings(np.concatenate(owners), np.tile(owned, 3))


def skewed_edges(scale: float) -> Tables:
    nodes, count = int(5_000_000 * scale), int(20_000_000 * scale)
    return {"edges": {"src": sparse(skewed(nodes, count)), "dst": sparse(skewed(nodes, count))}}


def chains(scale: float) -> Tables:
    """Shuffled paths of about a thousand nodes each."""
    start = random.permutation(int(10_000_000 * scale))
    start = start[random.random(len(start)) > 0.001]
    return {"edges": {"src": sparse(start), "dst": sparse(start + 1)}}


def log(nodes: int, operation: np.ndarray, node: np.ndarray, other: np.ndarray, label: np.ndarray) -> Tables:
    """Some changes, after one that adds each node with the label 0."""
    none = np.zeros(nodes, np.int64)
    operation = np.concatenate([none, operation])
    return {
        "changes": {
            "seq": np.arange(len(operation)),
            "op": OPERATIONS.take(operation),
            "node": np.concatenate([np.arange(nodes), node]),
            "other": np.concatenate([none, other]),
            "label": np.concatenate([none, label]),
        }
    }


def window(nodes: int, edges: int, slides: int) -> Tables:
    """Random edges; then, again and again, one comes and the oldest goes."""
    drawn = np.sort(random.integers(0, nodes, (int(1.01 * (edges + slides)) + 100, 2)), axis=1)
    keys = random.permutation(np.unique((drawn[:, 0] << 32 | drawn[:, 1])[drawn[:, 0] != drawn[:, 1]]))
    slide = np.arange(slides)
    keys = keys[np.concatenate([np.arange(edges), np.stack([edges + slide, slide], axis=1).ravel()])]
    operation = np.concatenate([np.ones(edges, np.int64), np.tile([1, 2], slides)])
    return log(nodes, operation, keys >> 32, keys & 0xFFFFFFFF, np.zeros_like(keys))


def small_window(scale: float) -> Tables:
    return window(int(50_000 * scale), int(60_000 * scale), int(10_000 * scale))


def large_window(scale: float) -> Tables:
    return window(int(1_000_000 * scale), int(1_200_000 * scale), int(3_900_000 * scale))


def cut_ring(scale: float) -> Tables:
    """A ring in which a random edge goes and comes back, 1,000 times."""
    nodes = int(1_000_000 * scale)
    node = np.concatenate([np.arange(nodes), np.repeat(random.integers(0, nodes, 1000), 2)])
    operation = np.concatenate([np.ones(nodes, np.int64), np.tile([2, 1], 1000)])
    return log(nodes, operation, node, (node + 1) % nodes, np.zeros_like(node))


def turning_hub(scale: float) -> Tables:
    """A star whose centre changes its label 100 times."""
    leaves = np.arange(1, int(100_000 * scale) + 1)
    operation = np.concatenate([np.ones_like(leaves), np.full(100, 3)])
    label = np.concatenate([np.zeros_like(leaves), np.tile([1, 0], 50)])
    return log(len(leaves) + 1, operation, np.zeros_like(label), np.concatenate([leaves, np.zeros(100, int)]), label)


def with_ceilings(src: np.ndarray, dst: np.ndarray, weight: np.ndarray, nodes: int) -> Tables:
    count = max(nodes // 1000, 1)

    def ceilings(scenarios: int) -> Columns:
        return {"node": random.integers(0, nodes, count * scenarios), "ceiling": random.random(count * scenarios)}

    return {
        "edges": {"src": src, "dst": dst, "weight": weight},
        "ceilings": ceilings(1),
        "scenarios": ceilings(21) | {"scenario": np.repeat(np.arange(21), count)},
    }


def grid_edges(side: int) -> tuple[np.ndarray, np.ndarray]:
    cell = np.arange(side * side).reshape(side, side)
    src = np.concatenate([cell[:, :-1].ravel(), cell[:-1].ravel()])
    return src, np.concatenate([cell[:, 1:].ravel(), cell[1:].ravel()])


def grid(scale: float) -> Tables:
    side = int(2000 * scale**0.5)
    src, dst = grid_edges(side)
    return with_ceilings(src, dst, random.random(len(src)), side * side)


def tied_network(scale: float) -> Tables:
    """A connected random graph with only 256 different weights."""
    nodes = int(2_000_000 * scale)
    order = random.permutation(nodes)
    src = np.concatenate([order[:-1], random.integers(0, nodes, 3 * nodes)])
    dst = np.concatenate([order[1:], random.integers(0, nodes, 3 * nodes)])
    return with_ceilings(src, dst, random.integers(0, 256, len(src)) / 256, nodes)


def social(scale: float) -> Tables:
    nodes, count = int(1_000_000 * scale), int(8_000_000 * scale)
    edges = {"src": skewed(nodes, count), "dst": skewed(nodes, count)}
    return {"edges": edges, "weighted": edges | {"weight": random.uniform(0.1, 1.0, count)}}


def streets(scale: float) -> Tables:
    """A square grid whose nodes are numbered at random."""
    side = int(2000 * scale**0.5)
    number, (src, dst) = random.permutation(side * side), grid_edges(side)
    return {"edges": {"src": number[src], "dst": number[dst]}}


SHAPES: list[Callable[[float], Tables]] = [
    *(groups, banded_groups, pyramids, dense_group, skewed_edges, chains),
    *(small_window, large_window, cut_ring, turning_hub, grid, tied_network, social, streets),
]


def as_text(ids: np.ndarray) -> pa.Array:
    """Twenty random letters and digits, as long as a legal entity identifier. The first thirteen tell ids apart."""
    letters = np.frombuffer(b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", np.uint8)
    text = np.empty((len(ids), 20), np.uint8)
    for rest, places in [(sparse(ids), range(13)), (sparse(sparse(ids)), range(13, 20))]:
        for place in places:
            rest, digit = np.divmod(rest, 36)
            text[:, place] = letters[digit]
    offsets = np.arange(len(ids) + 1, dtype=np.int64) * 20
    return pa.LargeStringArray.from_buffers(len(ids), pa.py_buffer(offsets), pa.py_buffer(text))


def main(shape: str, scale: str, ids: str, folder: str) -> None:
    if shape == "psc":
        return write_snapshot(int(10_000_000 * float(scale)), Path(folder))
    if shape in NOISE:
        return write_terrain(shape, int(6000 * float(scale) ** 0.5), Path(folder))
    make = next(make for make in SHAPES if make.__name__ == shape)
    for name, columns in make(float(scale)).items():
        if ids != "integer":
            columns = {key: as_text(values) if key in ID_COLUMNS else values for key, values in columns.items()}
        table = pa.table(columns)
        if ids in ("csv", "jsonl"):
            duckdb.register("made", table).execute("COPY made TO ?", [f"{folder}/{name}.{ids}"])
        else:
            pq.write_table(table, Path(folder) / f"{name}.parquet", store_schema=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
