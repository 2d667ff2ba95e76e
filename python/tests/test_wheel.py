"""What the wheel holds besides the library: the command and the stubs. And the manual's page."""

import doctest
import importlib.metadata
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import arrowroot
import pytest
from arrowroot._stubs import stubs

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", sorted(path.name for path in CHECKOUT.glob("pipelines/*.yaml")))
def test_the_command_runs_every_example_pipeline(command, name):
    done = command("run", f"pipelines/{name}", "--report", "report.html")
    assert done.returncode == 0, done.stderr
    assert Path("report.html").exists()


def test_the_command_has_its_version_features_and_exit_statuses(command):
    assert command("--version").stdout.split()[1] == arrowroot.__version__ == importlib.metadata.version("arrowroot")
    assert command("executor", "--help").returncode == 0 and "--metastore" in command("shelob", "--help").stdout
    assert [command("sql", *arguments).returncode for arguments in [["SELECT 1"], ["FROM t"], ["--nope"]]] == [0, 1, 2]
    assert not importlib.metadata.requires("arrowroot")


def test_ctrl_c_ends_the_command_and_leaves_no_output():
    query = "FROM random_walk('sample_data/streets.csv', turns => 1000000000000)"
    program = [Path(sysconfig.get_path("scripts"), "arrowroot"), "sql", query, "-o", "walk.csv"]
    with subprocess.Popen(program, stderr=subprocess.PIPE, text=True) as process:
        assert "seed" in process.stderr.readline()
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert "Traceback" not in process.stderr.read()
    assert not list(Path().glob("*walk*"))


def test_the_stubs_are_those_of_the_declarations():
    for name, text in stubs().items():
        written = Path(arrowroot.__file__).with_name(name).read_text(encoding="utf-8")
        assert written == text, "run python -m arrowroot._stubs python/arrowroot"


def test_the_stubs_of_the_native_module_are_true():
    done = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file", CHECKOUT / "pyproject.toml", "arrowroot._native"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


def test_a_type_checker_knows_the_functions():
    Path("use.py").write_text(
        "import arrowroot\n"
        "rows: int = arrowroot.ownership(arrowroot.sql('FROM t'), min_share=0.25).write('a.csv')\n"
        "arrowroot.ownership('h.csv', method='fast')\n"
        "arrowroot.Session().flood('e.csv', 'c.csv', depth=2)\n"
    )
    printed = subprocess.run([sys.executable, "-m", "mypy", "use.py"], capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in printed.splitlines() if ": error:" in line] == ["3", "4"], printed


def test_the_examples_of_the_manual():
    outcome = doctest.testfile(str(CHECKOUT / "docs/python.md"), module_relative=False)
    assert outcome.attempted > 10 and not outcome.failed
