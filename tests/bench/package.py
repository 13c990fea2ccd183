"""A year of one-minute data for one array, from a frame to all tables, beside pvlib's models. It needs the wheel in dist/."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pvlib
import pyarrow as pa
from harness import ROOT
from harness import pvtherm as command
from measure import RUNS


def timed(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.monotonic(), time.process_time()
    work()
    return time.monotonic() - wall, time.process_time() - cpu


def package(work: Path) -> None:
    wheel = max((ROOT / "dist").glob("*.whl"), key=lambda path: path.stat().st_mtime)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--target", work / "site", wheel], check=True)
    sys.path.insert(0, str(work / "site"))
    import pvtherm

    command("simulate", "--out", work, "--flat", 1, "--hcpv", 0, "--days", 365, "--few-sensors")
    frame = pd.read_csv(work / "simulated.csv", index_col="time", parse_dates=True)[["poa_global", "temp_air", "wind_speed", "temp_module"]]
    weather = {name: frame[name] for name in ["poa_global", "temp_air", "wind_speed"]}
    ours = "pvtherm, all tables as pandas"
    rivals: dict[str, Callable[[], object]] = {
        ours: lambda: dict(pvtherm.estimate(frame, noct=45)),
        "pvtherm, as Arrow": lambda: dict(pvtherm.estimate(pa.table(frame.reset_index()), noct=45)),
        "Faiman with Prilliman": lambda: pvlib.temperature.prilliman(pvlib.temperature.faiman(**weather), frame["wind_speed"]),
    }
    rounds = [[timed(rival) for rival in rivals.values()] for _ in range(3 * RUNS)]
    costs = {
        name: list(map(statistics.median, zip(*each, strict=True))) for name, each in zip(rivals, zip(*rounds, strict=True), strict=True)
    }
    costs["Fuentes"] = list(timed(lambda: pvlib.temperature.fuentes(**weather, noct_installed=45)))
    for name, (wall, cpu) in costs.items():
        print(f"{name} | {wall:.2f} s | {cpu:.2f} CPU s | {wall / costs[ours][0]:.1f} times pvtherm's time")
