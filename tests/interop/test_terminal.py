"""What the command shows on a terminal."""

import os
import pty
import re
import select
import subprocess
import termios
import time

import pytest
from command import BINARY

BAR = r"\[[#-]{20}\] +\d+%, \d+[a-z] left: "


def assert_shown(pattern, query, *flags):
    """Runs a long query until its terminal shows the pattern."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 300))
    command = [BINARY, "sql", query, *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    shown, deadline = "", time.monotonic() + 60
    try:
        while not re.search(pattern, shown):
            assert time.monotonic() < deadline, shown
            if select.select([screen], [], [], 1)[0]:
                shown += os.read(screen, 4096).decode(errors="replace")
            else:
                assert process.poll() is None, shown
    finally:
        process.kill()
        process.wait()
        os.close(screen)
        os.close(terminal)


@pytest.mark.parametrize("engine", ["memory", "relational"])
def test_a_walk_shows_the_time_left(engine):
    query = "FROM random_walk((SELECT 1 AS src, 2 AS dst), turns => 1000000000, memory => 0, seed => 1)"
    assert_shown(BAR + "walking", query, "--engine", engine)


@pytest.mark.parametrize(
    ("function", "line"),
    [("read_csv", "a,1"), ("read_json", '{"a": 1}'), ("read_ftm", '{"id": "a", "schema": "Person", "properties": {}}')],
)
def test_files_share_one_bar(tmp_path, function, line):
    first = tmp_path / "0.txt"
    first.write_text(f"{line}\n" * 100_000)
    for number in range(1, 5000):
        os.link(first, tmp_path / f"{number}.txt")
    assert_shown(BAR + r".*0\.txt and more", f"SELECT count(*) FROM {function}('{tmp_path}/*.txt')")
