"""Time, CPU and memory of a command or a running process."""

import os
import statistics
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

RUNS = int(os.environ.get("BENCH_RUNS", "3"))


class Cost(NamedTuple):
    wall: float
    cpu: float
    mib: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s | {self.cpu:.2f} CPU s | {self.mib:.0f} MiB"


def measure(command: Sequence[object]) -> Cost:
    """Through GNU time, whose small process keeps this one's memory out of the child's peak."""
    began = time.monotonic()
    done = subprocess.run(["/usr/bin/time", "-f", "%U %S %M", *map(str, command)], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    user, system, kib = map(float, done.stderr.splitlines()[-1].split())
    return Cost(time.monotonic() - began, user + system, kib / 1024)


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def cpu_of(pid: int) -> float:
    return float(sum(psutil.Process(pid).cpu_times()[:2]))


def peak_mib_of(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
