"""A container's memory limit on a running process and its later children."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import peak_mib_of, with_children


def own_group() -> Path | None:
    """This process's memory cgroup, if that is of version 1 and may be given a child."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    groups = [Path("/sys/fs/cgroup/memory", line.split(":", 2)[2].lstrip("/")) for line in lines if ":memory:" in line]
    return next((group for group in groups if os.access(group, os.W_OK)), None)


@contextlib.contextmanager
def capped(pid: int, mib: int) -> Iterator[Callable[[], float]]:
    """Gives the peak so far in MiB. The process must have ended with the block."""
    parent = own_group()
    if parent is None:
        print("no cap: that needs the right to make a memory cgroup of version 1")
        yield lambda: peak_mib_of(pid)
        return
    earlier_mib = peak_mib_of(pid)  # What it holds already stays charged to its old group.
    group = parent / f"pvtherm-{pid}"
    group.mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(str(int(mib - earlier_mib) << 20))
        (group / "memory.swappiness").write_text("0")
        for process in with_children(pid):
            (group / "cgroup.procs").write_text(str(process.pid))
        yield lambda: earlier_mib + int((group / "memory.max_usage_in_bytes").read_text()) / (1 << 20)
    finally:
        for member in (group / "cgroup.procs").read_text().split():
            with contextlib.suppress(OSError):
                (parent / "cgroup.procs").write_text(member)
        time.sleep(0.1)
        group.rmdir()
