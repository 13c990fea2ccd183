"""A year of one-minute data for one array, from a frame to all tables, beside pvlib's models. It needs the wheel in dist/."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd
import pvlib
import pyarrow as pa
from harness import ROOT
from harness import pvtherm as command
from measure import RUNS

OURS = "pvtherm, all tables as pandas"
WEATHER = ["poa_global", "temp_air", "wind_speed"]
Cost = tuple[float, float]


def timed(work: Callable[[], object]) -> Cost:
    wall, cpu = time.monotonic(), time.process_time()
    work()
    return time.monotonic() - wall, time.process_time() - cpu


def read_year(work: Path) -> pd.DataFrame:
    return pd.read_csv(work / "simulated.csv", index_col="time", parse_dates=True)[[*WEATHER, "temp_module"]]


def rivals_on(work: Path) -> dict[str, Callable[[], object]]:
    sys.path.insert(0, str(work / "site"))
    import pvtherm

    frame = read_year(work)
    weather = {name: frame[name] for name in WEATHER}
    return {
        OURS: lambda: dict(pvtherm.estimate(frame, noct=45)),
        "pvtherm, as Arrow": lambda: dict(pvtherm.estimate(pa.table(frame.reset_index()), noct=45)),
        "Faiman with Prilliman": lambda: pvlib.temperature.prilliman(pvlib.temperature.faiman(**weather), frame["wind_speed"]),
    }


def in_new_process(work: Path, name: str) -> Cost:
    wall, cpu = subprocess.check_output([sys.executable, __file__, work, name]).split()
    return float(wall), float(cpu)


def median_costs(names: Collection[str], cost_of: Callable[[str], Cost]) -> dict[str, Cost]:
    rounds = [{name: cost_of(name) for name in names} for _ in range(3 * RUNS)]
    medians = {}
    for name in names:
        walls, cpus = zip(*(costs[name] for costs in rounds), strict=True)
        medians[name] = statistics.median(walls), statistics.median(cpus)
    return medians


def show(title: str, costs: dict[str, Cost]) -> None:
    print(title)
    our_wall, _ = costs[OURS]
    for name, (wall, cpu) in costs.items():
        print(f"{name} | {wall:.2f} s | {cpu:.2f} CPU s | {wall / our_wall:.1f} times pvtherm's time")


def package(work: Path) -> None:
    wheel = max((ROOT / "dist").glob("*.whl"), key=lambda path: path.stat().st_mtime)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--target", work / "site", wheel], check=True)
    command("simulate", "--out", work, "--flat", 1, "--hcpv", 0, "--days", 365, "--few-sensors")

    rivals = rivals_on(work)
    repeated = median_costs(rivals, lambda name: timed(rivals[name]))
    weather = dict(read_year(work)[WEATHER].items())
    repeated["Fuentes"] = timed(lambda: pvlib.temperature.fuentes(**weather, noct_installed=45))
    show("Repeated calls in one process", repeated)
    show("The first call in a new process", median_costs(rivals, lambda name: in_new_process(work, name)))


if __name__ == "__main__":
    _, folder, rival = sys.argv
    print(*timed(rivals_on(Path(folder))[rival]))
