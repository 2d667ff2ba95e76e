"""Runs whole processes on generated data, and measures their time and memory."""

import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "arrowroot" / "benches"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    processor_seconds: float

    @staticmethod
    def typical(costs: list["Cost"]) -> "Cost":
        return Cost(
            statistics.median(cost.seconds for cost in costs),
            max(cost.megabytes for cost in costs),
            statistics.median(cost.processor_seconds for cost in costs),
        )

    def __str__(self) -> str:
        return f"{self.seconds:.{2 if self.seconds < 10 else 1}f} s, {self.megabytes:,.0f} MB"


def measure(command: list[str], folder: Path) -> Cost:
    # The peers do not sync what they write, and our next sync would wait for it.
    os.sync()
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status != 0:
        sys.exit(f"failed in {folder}: {' '.join(command)}")
    return Cost(
        seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), usage.ru_utime + usage.ru_stime
    )


def build() -> str:
    """With the wheel's features, so that the two share what is compiled."""
    subprocess.run(["cargo", "build", "--release", "--locked", "--features=cluster,hive"], cwd=HERE.parent, check=True)
    return str(HERE.parent / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "arrowroot")


class Bench:
    def __init__(self, binary: str, wheel: Path, runs: int, scale: float) -> None:
        """`wheel` is a wheel, or a checkout from which pip builds one."""
        self.binary, self.wheel, self.runs, self.scale = binary, wheel, runs, scale
        self.python = str(CACHE / "peers" / "bin" / "python")
        if not Path(self.python).exists():
            subprocess.run([sys.executable, "-m", "venv", CACHE / "peers"], check=True)
        subprocess.run([self.python, "-m", "pip", "install", "--quiet", "-r", HERE / "requirements.txt"], check=True)

    def script(self, name: str, *arguments: str) -> list[str]:
        return [self.python, str(HERE / name), *arguments]

    def data(self, shape: str, ids: str = "integer", times: float = 1) -> Path:
        scale = f"{self.scale * times:g}"
        folder = CACHE / f"{shape}-{scale}-{ids}"
        if not (folder / "complete").exists():
            folder.mkdir(parents=True, exist_ok=True)
            subprocess.run(self.script("data.py", shape, scale, ids, str(folder)), check=True)
            (folder / "complete").touch()
        return folder

    def median(self, command: list[str], folder: Path) -> Cost:
        """Jobs stop repeating once they have taken half a minute."""
        costs: list[Cost] = []
        while len(costs) < self.runs and sum(cost.seconds for cost in costs) < 30:
            costs.append(measure(command, folder))
        return Cost.typical(costs)

    def ours(self, folder: Path, sql: str, *flags: str, output: str = "ours.parquet") -> Cost:
        return self.median([self.binary, "sql", sql, "-o", output, *flags], folder)

    def floor(self, folder: Path, source: str) -> float:
        """The seconds to read `source` and to write the rows of ours.parquet: a copy of those, less reading them."""

        def reading(file: str) -> float:
            return self.median([self.binary, "sql", f"EXPLAIN ANALYZE FROM '{file}'"], folder).seconds

        copying = self.ours(folder, "FROM 'ours.parquet'", output="copy.parquet").seconds
        return reading(source) + copying - reading("ours.parquet")

    def peer(self, folder: Path, job: str) -> Cost:
        return self.median(self.script("peers.py", job), folder)

    def compare(self, folder: Path, job: str, other: str, ours: str = "ours.parquet") -> None:
        subprocess.run(self.script("compare.py", job, ours, other), cwd=folder, check=True)
