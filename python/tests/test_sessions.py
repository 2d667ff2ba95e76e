"""Settings, threads, signals and forks."""

import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import arrowroot
import numpy
import pyarrow
import pytest


def printed_by(program):
    program = "import os, signal, sys, threading, time, arrowroot\n" + textwrap.dedent(program)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_import_loads_no_table_library_and_starts_no_thread():
    libraries = "{'numpy', 'pandas', 'polars', 'pyarrow', 'duckdb'} & set(sys.modules)"
    assert printed_by(f"print(len({libraries}), len(os.listdir('/proc/self/task')))") == ["0", "1"]


def test_a_missing_library_is_named():
    program = """
        sys.modules["polars"] = None
        try:
            arrowroot.sql("SELECT 1").to_polars()
        except arrowroot.Error as error:
            print(error.help)
    """
    assert printed_by(program) == ["pip", "install", "polars"]


DENSE = "(SELECT a.value AS owner, b.value AS owned, 0.01 AS share FROM range(40) a, range(40) b)"
TANGLED = (
    "(SELECT a.value AS owner, (a.value * (7 * b.value + 1) + 1 + b.value) % 4999 AS owned, 0.333 AS share"
    " FROM range(4999) a, range(3) b)"
)


@pytest.mark.parametrize(
    "work",
    [
        f"arrowroot.sql('FROM ownership({DENSE})').keep()",
        f"arrowroot.sql('FROM ownership({DENSE}, max_depth => 20)').keep()",
        f"arrowroot.ownership(arrowroot.sql('{TANGLED}'), method='integrated').keep()",
        "arrowroot.random_walk('sample_data/streets.csv', walkers=1, turns=10**12).write('walk.parquet')",
        "arrowroot.sql('SELECT sum(value % 7) FROM range(1000000000000000)').keep()",
    ],
)
def test_ctrl_c_stops_the_work_and_leaves_the_session_usable(work):
    program = f"""
        def rests():
            before = time.process_time()
            time.sleep(0.5)
            return time.process_time() - before < 0.05
        threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {work}
        except KeyboardInterrupt:
            is_idle = any(rests() for _ in range(8))
            print(is_idle, [name for name in os.listdir() if "walk" in name])
        print(arrowroot.ownership("sample_data/holdings.csv", min_share=0.9).write("after.csv") > 0)
    """
    assert printed_by(program) == ["True", "[]", "True"]


def test_other_threads_run_meanwhile():
    ticks, walk = 0, arrowroot.random_walk("sample_data/streets.csv", turns=20_000, seed=1)
    worker = threading.Thread(target=walk.keep)
    worker.start()
    while worker.is_alive():
        ticks += 1
        time.sleep(0.001)
    assert ticks > 5


def test_threads_that_share_a_session_keep_their_own_tables():
    def total(number):
        return arrowroot.sql("SELECT sum(n) FROM t", t=pyarrow.table({"n": [number]})).to_arrow()[0][0].as_py()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total, range(20))) == list(range(20))


def test_a_session_has_as_many_threads_for_kernels_as_it_is_told():
    program = """
        def names():
            return [open(f"/proc/self/task/{task}/comm").read().strip() for task in os.listdir("/proc/self/task")]
        session = arrowroot.Session(threads=3)
        for name in ["ownership", "depressions", "organizations", "nearest", "bridge"]:
            session.run(f"pipelines/{name}.yaml", report="report.html")
        time.sleep(0.2)
        # Rayon's global pool would have threads with the name of the one that started it.
        print(names().count("kernel"), names().count(names()[0]))
    """
    assert printed_by(program) == ["3", "1"]


def test_a_fork_works_before_the_first_call_and_is_an_error_after():
    program = """
        def in_a_fork():
            if os.fork():
                return os.wait()
            try:
                print(arrowroot.sql("SELECT 1 AS one").write("one.csv"), flush=True)
            except arrowroot.Error as error:
                print(error.kind, flush=True)
            os._exit(0)
        in_a_fork()
        arrowroot.sql("SELECT 1").keep()
        in_a_fork()
    """
    assert printed_by(program) == ["1", "Usage"]


def test_a_frame_beyond_the_memory_limit_goes_on_in_rounds():
    nodes = numpy.arange(400_000)
    edges = pyarrow.table({"src": nodes, "dst": nodes // 4 * 4})
    small = arrowroot.Session(memory_limit="12MB", threads=1)
    count = small.sql("SELECT count(DISTINCT component) FROM connected_components(e)", e=edges)
    assert count.to_arrow()[0][0].as_py() == 100_000
    with pytest.raises(arrowroot.Error) as raised:
        small.connected_components(edges, engine="memory").keep()
    assert raised.value.kind == "OutOfMemory"


def test_the_slices_of_one_large_text_column_count_once_against_the_memory_limit():
    nodes = pyarrow.array(numpy.arange(10**14, 10**14 + 1_000_000)).cast(pyarrow.large_string())
    edges = pyarrow.table({"src": nodes, "dst": nodes, "weight": numpy.ones(len(nodes))})
    tree = arrowroot.Session(memory_limit="400MB", engine="memory").dendrogram(edges)
    assert tree.write("tree.parquet") == len(nodes)


def test_the_engine_and_views_belong_to_their_session():
    session = arrowroot.Session(engine="relational")
    assert session.run("pipelines/ownership.yaml")["steps"][0]["engine"] == "relational"
    assert session.sql("CREATE VIEW one AS SELECT 1").columns == []
    assert session.sql("FROM one").to_arrow().num_rows == 1
    with pytest.raises(arrowroot.Error, match="unknown table 'one'"):
        arrowroot.sql("FROM one")


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"threads": 0}, "threads is 0"),
        ({"memory_limit": "plenty"}, "512MB"),
        ({"engine": "fast"}, "unknown engine 'fast'"),
        ({"cluster": "127.0.0.1"}, "df://"),
    ],
)
def test_a_wrong_setting_fails_at_once(settings, message):
    with pytest.raises(arrowroot.Error, match=message):
        arrowroot.Session(**settings)
