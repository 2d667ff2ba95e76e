"""Delta tables that the deltalake package writes, and those that it cannot write, built by hand."""

import datetime as dt
import json
import shutil
import struct
import zlib
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import fail, rows, succeed
from deltalake import DeltaTable, write_deltalake

FAR = dt.datetime(9999, 12, 31, tzinfo=dt.UTC)


def read(source, folder):
    succeed("sql", f"SELECT * FROM {source}", "-o", folder / "result.parquet")
    return pq.read_table(folder / "result.parquet")


def assert_same(found, expected):
    assert found.column_names == expected.column_names
    assert sorted(found.to_pylist(), key=lambda row: row["n"]) == sorted(expected.to_pylist(), key=lambda row: row["n"])


def batch(start, count=20, **more):
    numbers = range(start, start + count)
    lands = ["Česko", "a b/c=d", "100%", "007", None]
    return pa.table({"land": [lands[n % 5] for n in numbers], "n": list(numbers), **more})


def test_every_version_of_a_table_with_a_history(tmp_path):
    path = tmp_path / "the täble"
    write_deltalake(path, batch(0), partition_by="land")
    write_deltalake(path, batch(20), mode="append")
    table = DeltaTable(path)
    table.delete("n % 3 = 0")
    table.optimize.compact()
    table.create_checkpoint()
    table.update({"n": "n + 1000"}, predicate="n < 5")
    nested = [{"tags": ["x", None]}] * 20
    write_deltalake(path, batch(40, note=["new"] * 20, detail=nested), mode="append", schema_mode="merge")
    wider = [{"tags": [], "rank": 2}] * 20
    write_deltalake(path, batch(60, detail=wider), mode="append", schema_mode="merge")
    DeltaTable(path).delete()
    write_deltalake(path, pa.table({"n": [1], "land": [2.5]}), mode="overwrite", schema_mode="overwrite")
    for version in range(DeltaTable(path).version() + 1):
        expected = DeltaTable(path, version=version).to_pyarrow_table(engine="datafusion")
        assert_same(read(f"read_delta('{path}', {version})", tmp_path), expected)
    assert_same(read(f"'{path}'", tmp_path), expected)


def test_partition_values_have_the_declared_types(tmp_path):
    table = pa.table(
        {
            "day": [dt.date(2026, 1, 2), None],
            "n": [1, 2],
            "at": [FAR, dt.datetime(2026, 1, 2, 3, 4, 5, 6, tzinfo=dt.UTC)],
            "flag": [True, False],
            "amount": [Decimal("1.50"), Decimal("20.00")],
            "code": pa.array([7, -8], pa.int16()),
        }
    )
    write_deltalake(tmp_path / "t", table, partition_by=["flag", "day", "at", "amount", "code"])
    assert_same(read(f"'{tmp_path}/t'", tmp_path), table)
    assert rows(f"SELECT n, code FROM '{tmp_path}/t/flag=false'") == [("2", "-8")]
    assert rows(f"SELECT count(*) FROM '{tmp_path}/t' WHERE flag") == [("1",)]


def test_a_log_that_was_cleared_and_files_that_were_vacuumed(tmp_path):
    for start in (0, 20, 40):
        write_deltalake(tmp_path, batch(start), mode="overwrite")
    table = DeltaTable(tmp_path)
    table.vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)
    assert "VACUUM" in fail("sql", f"FROM read_delta('{tmp_path}', 1)")
    table.create_checkpoint()
    for version in (0, 1):
        (tmp_path / "_delta_log" / f"{version:020}.json").unlink()
    assert rows(f"SELECT min(n), count(*) FROM '{tmp_path}'") == [("40", "20")]
    assert "has no version 0" in fail("sql", f"FROM read_delta('{tmp_path}', 0)")


def test_a_table_that_was_moved_zipped_or_written_into(tmp_path):
    write_deltalake(tmp_path / "t", batch(0))
    write_deltalake(tmp_path / "t", batch(20), mode="overwrite")
    assert "a zip of a Delta table" in fail(
        "sql", f"FROM '{shutil.make_archive(tmp_path / 'z', 'zip', tmp_path / 't')}'"
    )
    path = (tmp_path / "t").rename(tmp_path / "at=00%3A00")
    assert rows(f"SELECT min(n), count(*) FROM '{path}'") == [("20", "20")]
    assert "writes no Delta" in fail("sql", "SELECT 1", "-o", f"{path}/more/")


def test_column_mapping_as_deltalake_writes_it(tmp_path):
    table = batch(0, detail=[{"rank": n} for n in range(20)])
    write_deltalake(tmp_path / "t", table, partition_by="land", configuration={"delta.columnMapping.mode": "name"})
    assert_same(read(f"'{tmp_path}/t'", tmp_path), table)


def column(name, kind, number=None):
    mapping = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": f"col-{number}"}
    return {"name": name, "type": kind, "nullable": True, "metadata": mapping if number else {}}


def commit(path, columns, features, adds, **configuration):
    schema = json.dumps({"type": "struct", "fields": columns})
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}
    metadata = {"id": "1", "format": {"provider": "parquet", "options": {}}, "schemaString": schema}
    actions = [
        {"protocol": protocol},
        {"metaData": {**metadata, "partitionColumns": [], "configuration": configuration}},
    ]
    for name, more in adds.items():
        add = {"path": name, "partitionValues": {}, "size": (path / name).stat().st_size, "modificationTime": 0}
        actions.append({"add": {**add, "dataChange": True, **more}})
    (path / "_delta_log").mkdir()
    (path / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.mark.parametrize("mode", ["name", "id"])
def test_columns_that_swapped_names_and_one_that_was_dropped_and_added_again(tmp_path, mode):
    names = ["col-1", "col-2", "col-3"] if mode == "name" else ["owner", "owned", "note"]
    fields = [pa.field(name, pa.string(), metadata={"PARQUET:field_id": str(n + 1)}) for n, name in enumerate(names)]
    pq.write_table(pa.table([["a"], ["b"], ["dropped"]], schema=pa.schema(fields)), tmp_path / "a.parquet")
    columns = [column("owned", "string", 1), column("owner", "string", 2), column("note", "string", 4)]
    settings = {"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "4"}
    commit(tmp_path, columns, ["columnMapping"], {"a.parquet": {}}, **settings)
    assert rows(f"SELECT owner, owned, note FROM '{tmp_path}'") == [("b", "a", "")]


def deletion_vector(path, struck):
    """A file with one 64-bit Roaring bitmap, in which each block of 65,536 rows is a sorted array."""
    blocks = {}
    for row in struck:
        blocks.setdefault(row >> 16, []).append(row & 0xFFFF)
    bitmap = struct.pack("<II", 12346, len(blocks))
    bitmap += b"".join(struct.pack("<HH", key, len(low) - 1) for key, low in blocks.items())
    offset, body = len(bitmap) + 4 * len(blocks), b""
    for low in blocks.values():
        bitmap += struct.pack("<I", offset + len(body))
        body += struct.pack(f"<{len(low)}H", *low)
    data = struct.pack("<IQI", 1681511377, 1, 0) + bitmap + body
    name = "deletion_vector_00000000-0000-0000-0000-000000000000.bin"
    (path / name).write_bytes(b"\x01" + struct.pack(">I", len(data)) + data + struct.pack(">I", zlib.crc32(data)))
    place = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1}
    return {"deletionVector": {**place, "sizeInBytes": len(data), "cardinality": len(struck)}}


def test_deletion_vectors_across_row_groups(tmp_path):
    struck = [0, 5, 29999, 30000, 32768, 70001]
    pq.write_table(pa.table({"n": range(100_000)}), tmp_path / "a.parquet", row_group_size=30_000)
    pq.write_table(pa.table({"n": [100_000]}), tmp_path / "b.parquet")
    adds = {"a.parquet": deletion_vector(tmp_path, struck), "b.parquet": {}}
    commit(tmp_path, [column("n", "long")], ["deletionVectors"], adds)
    lacking = rows(f"SELECT value FROM range(100001) EXCEPT SELECT n FROM '{tmp_path}'")
    assert lacking == sorted((str(row),) for row in struck)
    assert rows(f"SELECT count(*) FROM '{tmp_path}'") == [("99995",)]
    next(tmp_path.glob("*.bin")).unlink()
    assert "deletion_vector_" in fail("sql", f"SELECT count(*) FROM '{tmp_path}'")


@pytest.mark.parametrize("stored_name", ["until", "UNTIL"])
def test_far_timestamps_as_spark_stores_them_and_a_widened_type(tmp_path, stored_name):
    path = tmp_path / "t"
    path.mkdir()
    stored = pa.table({"n": pa.array([1], pa.int32()), stored_name: [FAR]})
    pq.write_table(stored, path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    commit(path, [column("n", "long"), column("until", "timestamp")], ["typeWidening"], {"a.parquet": {}})
    assert_same(read(f"'{path}'", tmp_path), pa.table({"n": [1], "until": [FAR]}))


def test_parquet_with_no_extension_stands_beside_parquet_with_one(tmp_path):
    pq.write_table(pa.table({"n": [1]}), tmp_path / "000000_0")
    pq.write_table(pa.table({"n": [2]}), tmp_path / "part-0.snappy.parquet")
    assert rows(f"FROM '{tmp_path}'") == [("1",), ("2",)]
