"""Tables on the way in, and rows on the way out."""

import gc
from pathlib import Path

import arrowroot
import duckdb
import pandas
import pyarrow
import pyarrow.compute
import pyarrow.parquet
import pytest

import polars

STAKES = [("Ada", "Bakery", 0.4), ("Ada", "Mill", 0.8), ("Mill", "Bakery", 0.5)]
IDS = ["owner", "owned"]


def stakes_of(table):
    return sorted(arrowroot.ownership(table).to_polars().select("owner", "owned", "share").rows())


def as_file(columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), "h.parquet")
    return "h.parquet"


def after_other_rows(columns):
    return {name: values[::-1] + values for name, values in columns.items()}


MAKERS = {
    "pandas": pandas.DataFrame,
    "pandas objects": lambda it: pandas.DataFrame(it).astype(dict.fromkeys(IDS, object)),
    "pandas categories": lambda it: pandas.DataFrame(it).astype(dict.fromkeys(IDS, "category")),
    "pandas index": lambda it: pandas.DataFrame(it).set_index("owner"),
    "pandas index and column": lambda it: pandas.DataFrame(it).set_index("owner", drop=False),
    "pandas series": lambda it: pandas.DataFrame(it).set_index(IDS)["share"],
    "pandas slice": lambda it: pandas.DataFrame(after_other_rows(it)).iloc[2:],
    "polars": polars.DataFrame,
    "polars lazy": polars.LazyFrame,
    "polars categories": lambda it: polars.DataFrame(it).cast(dict.fromkeys(IDS, polars.Categorical)),
    "polars enum": lambda it: polars.DataFrame(it).cast(dict.fromkeys(IDS, polars.Enum(["Mill", "Bakery", "Ada"]))),
    "polars slice": lambda it: polars.DataFrame(after_other_rows(it))[2:],
    "polars empty column": lambda it: polars.DataFrame(it).with_columns(note=None, tags=polars.lit([])),
    "pyarrow": pyarrow.table,
    "pyarrow batch": pyarrow.record_batch,
    "pyarrow slice": lambda it: pyarrow.table(after_other_rows(it)).slice(2),
    "pyarrow reader": lambda it: pyarrow.table(it).to_reader(1),
    "duckdb": lambda it: duckdb.from_arrow(pyarrow.table(it)),
    "duckdb over a result": lambda it: duckdb.from_arrow(arrowroot.sql("FROM h", h=pyarrow.table(it))),
    "str": as_file,
    "path": lambda it: Path(as_file(it)),
    "result": lambda it: arrowroot.sql("FROM h", h=pyarrow.table(it)),
    "kept result": lambda it: arrowroot.sql("FROM h", h=as_file(it)).keep(),
    "result of another session": lambda it: arrowroot.Session().sql("FROM h", h=as_file(it)),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_every_kind_of_table_gives_the_same_stakes(kind, holdings):
    assert stakes_of(MAKERS[kind](holdings)) == STAKES


@pytest.mark.parametrize("kind", MAKERS)
def test_every_kind_of_table_can_be_filtered_in_sql_and_written(kind, holdings):
    kept = arrowroot.sql("SELECT owner, owned FROM H WHERE owner = 'Ada'", h=MAKERS[kind](holdings))
    assert kept.write("kept.parquet") == 1
    assert polars.read_parquet("kept.parquet").rows() == kept.to_polars().rows() == [("Ada", "Mill")]
    assert kept.to_pandas().values.tolist() == [["Ada", "Mill"]]


def test_buffers_are_shared_both_ways_and_outlive_their_table():
    table = pyarrow.table({"n": pyarrow.array(range(1000))})
    address, result = table["n"].chunk(0).buffers()[1].address, arrowroot.sql("FROM t", t=table)
    del table
    gc.collect()
    column = result.to_arrow()["n"]
    assert (column.chunk(0).buffers()[1].address, column.to_pylist()) == (address, list(range(1000)))


def test_a_stream_is_read_once_for_all_uses_of_its_result_and_refused_after(holdings):
    reader = pyarrow.table(holdings).to_reader()
    stakes = arrowroot.ownership(reader)
    assert stakes.write("a.csv") == stakes.write("b.csv") == 3
    with pytest.raises(arrowroot.Error, match="holdings is a stream that has been read already"):
        arrowroot.control(reader)


def test_a_stream_that_something_else_has_emptied_is_warned_of(holdings):
    reader = pyarrow.table(holdings).to_reader()
    reader.read_all()
    with pytest.warns(arrowroot.DataWarning, match="holdings is a stream with no rows"):
        arrowroot.ownership(reader)


def test_a_stream_that_fails_gives_no_result(holdings):
    batch = pyarrow.record_batch(holdings)

    def batches():
        yield batch
        raise ValueError("the line went dead")

    with pytest.raises(arrowroot.Error, match="holdings: .*the line went dead"):
        arrowroot.ownership(pyarrow.RecordBatchReader.from_batches(batch.schema, batches()))


@pytest.mark.parametrize(
    "table, message",
    [
        ([("Ada", "Mill", 0.5)], "holdings is of type list, which is no table"),
        (pandas.DataFrame({"owner": ["Ada", 1]}), "holdings cannot be read as an Arrow table"),
        (pyarrow.chunked_array([[1]]), "holdings: "),
    ],
)
def test_what_is_no_table_is_named(table, message):
    with pytest.raises(arrowroot.Error, match=message):
        arrowroot.ownership(table)


def test_row_numbers_are_no_column_but_other_indexes_are():
    def columns(index):
        return arrowroot.sql("FROM t", t=pandas.DataFrame({"x": [1, 2]}, index=index)).to_pandas().columns.tolist()

    assert columns([7, 3]) == ["x"]
    assert columns(["a", "b"]) == ["index", "x"]
    assert columns(pandas.RangeIndex(2, name="node")) == ["node", "x"]


def test_large_ids_with_gaps_stay_exact_in_pandas():
    ids = [2**62 + 1, None]
    table = pyarrow.table({"signed": ids, "unsigned": pyarrow.array(ids, pyarrow.uint64())})
    assert arrowroot.sql("FROM t", t=table).to_pandas().to_dict("list") == {"signed": ids, "unsigned": ids}


def test_text_of_results_can_be_filtered_by_every_library():
    stakes = arrowroot.ownership("sample_data/holdings.csv", min_share=0.25)
    count = stakes.to_arrow().filter(pyarrow.compute.field("owner") == "Dan Sample").num_rows
    assert count == 3 == len(stakes.to_pandas().query("owner == 'Dan Sample'").sort_values("owned"))
    assert duckdb.sql("SELECT count(*) FROM stakes WHERE owner = 'Dan Sample'").fetchall() == [(count,)]


def test_no_rows_keep_their_columns(holdings):
    none = arrowroot.ownership(polars.DataFrame(holdings).clear())
    assert none.to_polars().columns == none.to_pandas().columns.tolist() == none.columns
    assert none.to_arrow().shape == (0, 5)
