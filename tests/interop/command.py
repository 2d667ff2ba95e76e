"""The command under test, which the variable ARROWROOT names."""

import csv
import io
import os
import subprocess

BINARY = os.environ["ARROWROOT"]


def run(*arguments, **options):
    return subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def succeed(*arguments, **options):
    """What a run prints. It must pass with no warning and no caution."""
    done = run(*arguments, "--pedantic", **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def fail(*arguments, **options):
    """The message of a run that must fail."""
    done = run(*arguments, **options)
    assert done.returncode != 0, done.stdout
    assert "panicked" not in done.stderr, done.stderr
    return done.stderr


def rows(query, *flags, **options):
    """A query's rows as sorted tuples of text, in which NULL is empty."""
    printed = succeed("sql", query, "--format", "csv", *flags, **options)
    return sorted(map(tuple, list(csv.reader(io.StringIO(printed)))[1:]))
