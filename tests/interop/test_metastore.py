"""Spark, a real Hive metastore and arrowroot exchange tables.

The metastore listens on every interface, so the test runs this file again, as a script, in a network namespace.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import pyspark
from command import fail, rows, succeed
from pyspark.sql import SparkSession

PORT = 9083
URI = f"thrift://127.0.0.1:{PORT}"
LINKS = "party_id INT, child_id INT, relations_value DOUBLE"


def test_spark_and_arrowroot_exchange_tables(tmp_path):
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    # The processes get a namespace too, so that no Java outlives the test.
    isolated = ["unshare", *as_root, "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
    done = subprocess.run(
        [*isolated, sys.executable, __file__],
        cwd=tmp_path,
        env=os.environ | {"ARROWROOT": os.path.abspath(os.environ["ARROWROOT"])},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-6000:]


def bring_up_loopback():
    assert os.getpid() == 1, "run this file with pytest, which gives it its namespaces"
    set_flags, up = 0x8914, 1
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH22x", b"lo", up))
    socket.sethostname("localhost")


def write_site(folder, properties):
    folder.mkdir()
    entries = (f"<property><name>{name}</name><value>{value}</value></property>" for name, value in properties.items())
    (folder / "hive-site.xml").write_text(f"<configuration>{''.join(entries)}</configuration>")
    return str(folder)


def start_metastore(here):
    settings = {
        "datanucleus.schema.autoCreateAll": "true",
        "hive.metastore.schema.verification": "false",
        "hive.metastore.warehouse.dir": here / "warehouse",
        "javax.jdo.option.ConnectionURL": "jdbc:derby:memory:metastore;create=true",
    }
    log = here / "log4j2.properties"
    log.write_text("rootLogger.level = off\n")
    home = Path(pyspark.__file__).parent
    main = "org.apache.hadoop.hive.metastore.HiveMetaStore"
    return subprocess.Popen(
        [home / "bin/spark-class", f"-Dlog4j.configurationFile={log}", main, "-p", str(PORT)],
        env=os.environ | {"SPARK_HOME": str(home), "SPARK_CONF_DIR": write_site(here / "server", settings)},
    )


def wait_for(server):
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", PORT)) == 0:
                return
        time.sleep(0.2)
    raise AssertionError("the metastore did not start")


def at(table):
    return f"hive://127.0.0.1:{PORT}/kyc/{table}"


def we_read_what_spark_wrote(spark, here):
    for statement in [
        "CREATE DATABASE kyc",
        "USE kyc",
        f"CREATE TABLE links ({LINKS}, land STRING) USING parquet PARTITIONED BY (land) LOCATION '{here}/links'",
        "INSERT INTO links VALUES (1, 2, 0.5, '007'), (2, 3, 0.5, NULL), (9, 3, 0.5, 'dropped')",
        "ALTER TABLE links DROP PARTITION (land = 'dropped')",
        "ALTER TABLE links ADD COLUMNS (Note STRING)",
        f"ALTER TABLE links ADD PARTITION (land = 'a/b') LOCATION '{here}/far away'",
        "INSERT INTO links PARTITION (land = 'a/b') VALUES (4, 1, 1.0, 'new')",
        "CREATE TABLE plain (id STRING, part DECIMAL(5, 2)) PARTITIONED BY (day DATE) STORED AS TEXTFILE",
        "INSERT INTO plain PARTITION (day = '2026-01-31') VALUES ('007', 1.25), ('a,b', NULL)",
        # Hive has no such type, so Spark registers a placeholder for the columns.
        "CREATE TABLE own USING parquet AS SELECT 1 AS Id, INTERVAL '1' YEAR AS span, array('a') AS tags",
        "CREATE TABLE empty (id INT) STORED AS PARQUET",
        "CREATE TABLE striped (id INT) STORED AS ORC",
        "CREATE VIEW seen AS SELECT * FROM empty",
    ]:
        spark.sql(statement)
    assert rows(f"SELECT party_id, note, land FROM '{at('links')}'") == [
        ("1", "", "007"),
        ("2", "", ""),
        ("4", "new", "a/b"),
    ]
    assert rows(f"FROM '{at('plain')}'") == [("007", "1.25", "2026-01-31"), ("a,b", "", "2026-01-31")]
    assert rows(f"SELECT id, tags[1] FROM '{at('own')}'") == [("1", "a")]
    assert rows(f"SELECT count(id) FROM '{at('empty')}'") == [("0",)]
    assert "ORC" in fail("sql", f"FROM '{at('striped')}'")
    assert "a view" in fail("sql", f"FROM '{at('seen')}'")
    assert "did you mean 'links'" in fail("sql", f"FROM '{at('linsk')}'")


def spark_reads_what_we_wrote(spark):
    def read(table):
        spark.catalog.refreshTable(table)
        return sorted(map(tuple, spark.table(table).collect()))

    shelob = ["database", "-d", "kyc", "-t", "links", "-tgt"]
    stakes = [(1, 2, 0.5), (1, 3, 0.25), (2, 3, 0.5), (4, 1, 1.0), (4, 2, 0.5), (4, 3, 0.25)]
    for flags in [["-h", "--metastore", URI], ["-h"]]:
        succeed("shelob", *flags, *shelob, "stakes")
        assert read("stakes") == stakes
    assert [kind for _, kind in spark.table("stakes").dtypes] == ["bigint", "bigint", "double"]
    assert "did not write it" in fail("shelob", "-h", *shelob, "plain")

    # Other columns, of types that the metastore does not let the old ones become.
    query = """SELECT [1, 2] AS "List", 'Česko' AS land, 1.5::DECIMAL(4, 1) AS part, named_struct('a', 'b') AS pair,
               arrow_cast(7, 'UInt64') AS n, TIMESTAMP '2026-01-31 12:00:00' AS seen"""
    succeed("sql", query, "-o", at("stakes"))
    assert read("stakes")[0][:5] == ([1, 2], "Česko", Decimal("1.5"), ("b",), 7)
    assert spark.sql("SELECT string(seen) FROM stakes").first()[0] == "2026-01-31 12:00:00"

    spark.sql("ALTER TABLE stakes RENAME TO kept")
    assert "kept" in fail("shelob", "-h", *shelob, "stakes")
    spark.sql("DROP TABLE kept")
    succeed("shelob", "-h", *shelob, "stakes")
    assert read("stakes") == stakes


def exchange():
    bring_up_loopback()
    here = Path.cwd()
    server = start_metastore(here)
    client = write_site(here / "client", {"hive.metastore.uris": URI})
    os.environ.update(SPARK_CONF_DIR=client, SPARK_LOCAL_IP="127.0.0.1")
    settings = {
        "spark.ui.enabled": "false",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.warehouse.dir": str(here / "warehouse"),
    }
    spark = SparkSession.builder.master("local[1]").config(map=settings).enableHiveSupport().getOrCreate()
    wait_for(server)
    we_read_what_spark_wrote(spark, here)
    spark_reads_what_we_wrote(spark)


if __name__ == "__main__":
    exchange()
