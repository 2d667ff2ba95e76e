"""DuckDB, Polars, pandas and pyarrow read, filter, sort and join what we write."""

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from command import succeed

import polars as pl

LANDS = ["a b/c", "Česko"]
PIPELINE = """
steps:
  - {name: rows, sql: "SELECT *, [owner] AS path FROM 'in.csv'", write: plain/}
  - {name: by_land, sql: FROM rows, write: {path: by_land/, partition_by: land}}
  - {name: one_file, sql: FROM rows, write: one.parquet}
  - {name: one_arrow_file, sql: FROM rows, write: one.arrow}
"""


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Written twice, so that the folders have been replaced."""
    folder = tmp_path_factory.mktemp("outputs")
    (folder / "p.yaml").write_text(PIPELINE)
    for content in ["Old,gone\n", "Ben,Česko\nAda,a b/c\nCleo,Česko\n"]:
        (folder / "in.csv").write_text("owner,land\n" + content)
        succeed("run", folder / "p.yaml")
    return folder


@pytest.mark.parametrize("name", ["plain", "by_land", "one.parquet"])
def test_parquet(outputs, name):
    path = outputs / name
    found = duckdb.sql(f"SELECT owner, land FROM read_parquet('{path}') WHERE owner < 'C' ORDER BY owner").fetchall()
    assert found == list(zip(["Ada", "Ben"], LANDS, strict=True))
    assert pl.scan_parquet(path).filter(pl.col("owner") < "C").sort("owner").collect()["land"].to_list() == LANDS
    frame = pd.read_parquet(path, filters=[("owner", "<", "C")], dtype_backend="pyarrow").sort_values("owner")
    assert list(frame.merge(frame[["owner"]], on="owner")["land"]) == LANDS
    table = ds.dataset(path, partitioning="hive").to_table(filter=pc.field("land") == "Česko").sort_by("owner")
    assert table["path"].to_pylist() == [["Ben"], ["Cleo"]]


def test_arrow(outputs):
    table = pa.ipc.open_file(outputs / "one.arrow").read_all()
    assert table.filter(pc.field("owner") < "C").sort_by("owner")["land"].to_pylist() == LANDS
    assert pl.read_ipc(outputs / "one.arrow").sort("owner")["path"].to_list() == [["Ada"], ["Ben"], ["Cleo"]]


@pytest.mark.parametrize("count", [1, 9, 300_000])
def test_each_encoding_of_numbers_and_text(tmp_path, count):
    """Distinct values, few, runs and NULLs, in pages and row groups that end anywhere."""
    rows = range(count)
    numbers = {
        "distinct": [row * 0x9E3779B97F4A7C15 % 2**63 - 2**62 for row in rows],
        "ascending": list(rows),
        "few": [row * row % 11 if row % 5 else None for row in rows],
        "runs": [row // 13 if row // 40_000 != 1 else None for row in rows],
        "same": [7] * count,
        "none": [None] * count,
    }
    kinds = {"integer": pa.int64(), "float": pa.float64(), "text": pa.string()}
    given = pa.table(
        {
            f"{name}_{kind}": pa.array(values, pa.int64()).cast(data_type, safe=False)
            for name, values in numbers.items()
            for kind, data_type in kinds.items()
        }
    )
    pq.write_table(given, tmp_path / "in.parquet")
    path = tmp_path / "out.parquet"
    succeed("sql", f"FROM '{tmp_path}/in.parquet' ORDER BY ascending_integer", "-o", path)
    assert pq.read_table(path).equals(given)
    assert pl.read_parquet(path).equals(pl.from_arrow(given))
    assert duckdb.sql(f"FROM '{path}'").fetchall() == duckdb.sql(f"FROM '{tmp_path}/in.parquet'").fetchall()
    # These are pruned by the statistics.
    for column in ["distinct_integer", "distinct_float", "distinct_text", "runs_text"]:
        value = given[column][-1].as_py()
        expected = pc.sum(pc.equal(given[column], value)).as_py()
        assert pq.read_table(path, filters=[(column, "=", value)]).num_rows == expected
        assert pl.scan_parquet(path).filter(pl.col(column) == value).collect().height == expected
