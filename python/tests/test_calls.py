"""Functions, their arguments, and their results."""

import datetime
import inspect
import logging
import os
import pickle
from pathlib import Path
from xml.etree import ElementTree

import arrowroot
import numpy
import pyarrow
import pyarrow.parquet
import pytest


def test_every_function_of_the_command_is_there_with_its_help(command):
    reference = command("functions", "--reference").stdout
    names = [line[3:] for line in reference.splitlines() if line.startswith("## ")]
    assert len(names) > 20
    for name in names:
        assert getattr(arrowroot, name).__doc__ in reference
        assert getattr(arrowroot.Session, name).__name__ == name
    parameters = inspect.signature(arrowroot.ultimate_owners).parameters
    assert (next(iter(parameters)), parameters["min_share"].default) == ("holdings", 0.25)


@pytest.mark.parametrize("day", ["2020-06-01", datetime.date(2020, 6, 1), numpy.datetime64("2020-06-01")])
def test_options_take_dates_and_numpy_values(day, holdings):
    table = pyarrow.table(holdings | {"valid_from": [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)]})
    stakes = arrowroot.ownership(table, as_of=day, max_depth=numpy.int8(3), min_share=numpy.float32(0.25), owners=None)
    assert stakes.to_arrow()["owned"].to_pylist() == ["Mill"]


def test_wrong_arguments_get_the_messages_of_the_command(command, holdings):
    with pytest.raises(arrowroot.Error) as raised:
        arrowroot.ownership("sample_data/holdings.csv", min_shar=0.25)
    printed = command("sql", "FROM ownership('sample_data/holdings.csv', min_shar => 0.25)").stderr
    assert (printed, raised.value.kind) == (f"error: {raised.value}\n", "Query")
    assert pickle.loads(pickle.dumps(raised.value)).help == raised.value.help
    with pytest.raises(arrowroot.Error, match="did you mean 'owners'"):
        arrowroot.ownership(pyarrow.table(holdings), ownerz=pyarrow.table({"node": ["Ada"]}))
    with pytest.raises(arrowroot.Error, match="holdings"):
        arrowroot.ownership()
    with pytest.raises(TypeError, match="ownership.*too many positional"):
        arrowroot.ownership("sample_data/holdings.csv", 0.25)


def test_warnings_point_at_the_caller_and_fail_a_strict_session():
    table = pyarrow.table({"owner": ["A", "B"], "owned": ["C", "C"], "share": [0.8, 0.8]})
    stakes = arrowroot.ownership(table)
    with pytest.warns(arrowroot.DataWarning) as heard:
        stakes.keep()
    assert [warning.filename for warning in heard] == [__file__]
    with pytest.raises(arrowroot.Error) as raised:
        arrowroot.Session(strict=True).ownership(table).keep()
    assert (raised.value.kind, raised.value.message) == ("Strict", str(heard[0].message))


def test_a_result_runs_only_when_it_is_used_and_then_keeps_its_rows():
    failing = arrowroot.sql("SELECT 1 / value AS ratio FROM range(2)")
    assert failing.columns == pyarrow.schema(failing).names == ["ratio"]
    with pytest.raises(arrowroot.Error, match="zero"):
        failing.write("ratio.csv")
    assert not Path("ratio.csv").exists()
    drawn = arrowroot.sql("SELECT random() AS x")
    first = drawn.to_arrow()
    drawn.write("x.parquet")
    assert first == drawn.to_arrow() and first["x"] == pyarrow.parquet.read_table("x.parquet")["x"]


def test_kept_rows_are_written_as_their_query_would_be():
    tree = arrowroot.dendrogram(pyarrow.table({"src": [1], "dst": [2], "weight": [3.0]}))
    tree.write("lazy.parquet")
    tree.keep().write("kept.parquet")
    lazy, kept = (pyarrow.parquet.read_metadata(f"{name}.parquet").metadata for name in ["lazy", "kept"])
    assert lazy == kept and b"dendrogram 1" in kept.values()
    with pytest.raises(arrowroot.Error, match="input"):
        arrowroot.ownership("sample_data/holdings.csv").keep().write("sample_data/holdings.csv")


def test_a_walk_with_no_seed_is_one_walk_for_all_its_uses(caplog):
    with caplog.at_level(logging.INFO, "arrowroot"):
        walk = arrowroot.random_walk("sample_data/streets.csv", turns=20)
    walk.write("walk.parquet")
    again = arrowroot.random_walk("sample_data/streets.csv", turns=20, seed=walk.seed)
    assert pyarrow.parquet.read_table("walk.parquet") == walk.to_arrow() == again.to_arrow()
    assert f"seed={walk.seed}" in caplog.text


def test_a_result_does_not_take_the_file_of_another_folder_for_its_own():
    for folder, number in [("one", 1), ("two", 22)]:
        arrowroot.sql(f"SELECT {number} AS src, 5 AS dst").write(f"{folder}/t.csv")
    os.chdir("one")
    waiting = arrowroot.connected_components("t.csv")
    os.chdir("../two")
    with pytest.raises(arrowroot.Error, match="t.csv has changed"):
        waiting.keep()
    assert arrowroot.read_csv("t.csv").to_arrow()["src"].to_pylist() == [22]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.jsonl", "parts/"])
def test_a_file_that_changes_before_its_result_runs_is_never_half_read(name):
    arrowroot.sql("SELECT value AS n FROM range(3)").write(name)
    waiting = arrowroot.sql("SELECT count(*) AS rows, sum(n) AS total FROM t", t=name)
    arrowroot.sql("SELECT value AS n FROM range(1000)").write(name)
    with pytest.raises(arrowroot.Error, match="changed"):
        waiting.keep()
    assert arrowroot.sql("FROM t", t=name).to_arrow().num_rows == 1000


def test_a_notebook_shows_the_first_rows_and_a_picture_with_text_as_text():
    table = pyarrow.table({"owner": ["<script>"], "owned": ["A & B"], "share": [0.5]})
    stakes = arrowroot.ownership(table)
    assert "&#60;script" in stakes._repr_html_() and "<script>" not in stakes._repr_html_()
    assert "<script>" in "".join(ElementTree.fromstring(stakes.picture()[0].svg).itertext())
    assert "data:image/svg+xml" in stakes.picture()._repr_html_()
    endless = repr(arrowroot.sql("FROM range(1000000000000)"))
    assert endless.endswith("| 19    |\n+-------+\nThe first 20 rows; there are more.")


def test_a_pipeline_returns_its_summary_also_when_it_fails():
    Path("p.yaml").write_text(
        "vars: { least: 1, names: [a] }\nsteps:\n"
        "- { name: listed, sql: SELECT unnest($names) AS name, checks: [row_count: { min: '${least}' }] }\n"
    )
    assert arrowroot.run("p.yaml", vars={"names": ("x", "y")})["steps"][0]["rows"] == 2
    with pytest.raises(arrowroot.Error) as raised:
        arrowroot.run(Path("p.yaml"), {"least": 5}, report="report.html")
    assert (raised.value.kind, raised.value.summary["status"]) == ("CheckFailed", "failed")
    assert "Check failed" in Path("report.html").read_text()
    with pytest.raises(arrowroot.Error, match="an item with a comma"):
        arrowroot.run("p.yaml", {"names": ["Mill, Ltd"]})
