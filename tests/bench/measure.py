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
# The binary of the last release, to compare with.
RELEASED = os.environ.get("PVTHERM_RELEASED")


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


def with_children(pid: int) -> list[psutil.Process]:
    process = psutil.Process(pid)
    return [process, *process.children()]


def cpu_of(pid: int) -> float:
    """Its children count too, also those that have ended."""
    return float(sum(sum(process.cpu_times()[:4]) for process in with_children(pid)))


def peak_mib_of(pid: int) -> float:
    """The sum of its own peak and those of its running children."""
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in with_children(pid)]
    return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) / 1024
