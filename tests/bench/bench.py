"""Runs the named benchmarks, or all. docs/performance.md has the method."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import psutil
from files import fit, measured_files, scale, simulated_files, stages
from fleets import asset_list, performance_commands, starts
from history import growth, reads
from limits import limits
from live import live
from package import package
from serving import live_delay, read_api
from shapes import large_plants, many_sources
from stream import measured_stream, simulated_stream
from years import one_more_month, one_plant

PARTS: dict[str, Callable[[Path], None]] = {
    "files": simulated_files,
    "files-measured": measured_files,
    "years": one_plant,
    "month": one_more_month,
    "stages": stages,
    "scale": scale,
    "fit": fit,
    "stream": simulated_stream,
    "stream-measured": measured_stream,
    "live": live,
    "live-latest": lambda work: live(work, "[stream]\nlatest = '1m'\n"),
    "live-delay": live_delay,
    "serve": read_api,
    "limits": limits,
    "reads": reads,
    "growth": growth,
    "sources": many_sources,
    "large-plants": large_plants,
    "assets": asset_list,
    "starts": starts,
    "losses": performance_commands,
    "package": package,
}

for name in sys.argv[1:] or PARTS:
    print(f"\n== {name}", flush=True)
    psutil.cpu_times_percent()  # Starts the interval that the next call reports.
    with tempfile.TemporaryDirectory(prefix="pvtherm-bench-") as work:
        PARTS[name](Path(work))
    print(f"the host withheld {psutil.cpu_times_percent().steal:.0f} % of the cores' time")
