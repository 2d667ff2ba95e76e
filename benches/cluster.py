"""A scheduler and executors of one thread on this machine, and the processor time that they use."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cluster:
    address: str
    processes: list[int]

    def processor_seconds(self) -> float:
        """Of all its processes so far. This needs Linux."""
        ticks = 0
        for process in self.processes:
            fields = Path(f"/proc/{process}/stat").read_text().rsplit(")", 1)[1].split()
            ticks += int(fields[11]) + int(fields[12])
        return ticks / os.sysconf("SC_CLK_TCK")


@contextmanager
def cluster(binary: str, executors: int) -> Iterator[Cluster]:
    """Each executor is held to one core, or its threads for files and shuffles would borrow the other's."""
    with ExitStack() as stack:

        def start(*arguments: str) -> tuple[int, str]:
            log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "log"
            process = subprocess.Popen([binary, *arguments, "--port=0"], stderr=stack.enter_context(log.open("w")))
            stack.callback(process.wait)
            stack.callback(process.terminate)
            while "listens" not in log.read_text():
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.05)
            return process.pid, log.read_text()

        scheduler, greeting = start("scheduler")
        address, processes, cores = greeting.split()[-1], [scheduler], os.sched_getaffinity(0)
        for core in sorted(cores)[:executors]:
            os.sched_setaffinity(0, {core})
            processes.append(start("executor", f"--scheduler={address}", "--threads=1")[0])
            os.sched_setaffinity(0, cores)
        time.sleep(1)
        yield Cluster(address, processes)
