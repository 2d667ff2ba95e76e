"""Tests of the installed wheel. Each runs in a new folder of the examples."""

import shutil
import subprocess
import sysconfig
import warnings
from pathlib import Path

import arrowroot
import pytest


@pytest.fixture(scope="session")
def command():
    def run(*arguments, **options):
        program = Path(sysconfig.get_path("scripts"), "arrowroot")
        return subprocess.run([program, *arguments], capture_output=True, text=True, timeout=300, **options)

    return run


@pytest.fixture(scope="session")
def examples(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("init") / "examples"
    command("init", folder, check=True)
    return folder


@pytest.fixture(autouse=True)
def in_examples(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "examples"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", arrowroot.DataWarning)
        yield


@pytest.fixture
def holdings():
    return {"owner": ["Ada", "Mill"], "owned": ["Mill", "Bakery"], "share": [0.8, 0.5]}
