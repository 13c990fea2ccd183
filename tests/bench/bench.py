"""Runs the named benchmarks, or all. docs/performance.md has the method."""

import sys
import tempfile
from pathlib import Path

from files import fit, peers, scale
from live import live
from stream import stream

PARTS = {"files": peers, "scale": scale, "fit": fit, "stream": stream, "live": live}

for name in sys.argv[1:] or PARTS:
    print(f"\n== {name}", flush=True)
    with tempfile.TemporaryDirectory(prefix="pvtherm-bench-") as work:
        PARTS[name](Path(work))
