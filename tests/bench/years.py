"""Many years of one plant: both layouts beside `check`, and one more month."""

import shutil
from pathlib import Path

from harness import BINARY, ROOT, pvtherm
from measure import RUNS, Cost, measure, median

LAYOUTS = ["date", "year"]


def run(config: Path, out: Path, layout: str, *inputs: Path) -> Cost:
    return measure([BINARY, "run", "--config", config, "--out", out, "--layout", layout, *inputs])


def one_plant(work: Path) -> None:
    """Eight real years by the hour."""
    config, readings = ROOT.parent / "shared/field/fleet.toml", ROOT.parent / "shared/field/golden"
    (file,) = readings.glob("*.parquet")
    print(f"check | {median([measure([BINARY, 'check', '--config', config, file]) for _ in range(RUNS)])}")
    for layout in LAYOUTS:
        cost = median([run(config, work / f"{layout}-{number}", layout, file) for number in range(RUNS)])
        sizes = [path.stat().st_size for path in (work / f"{layout}-0").rglob("*.parquet")]
        print(f"run --layout {layout} | {cost} | {len(sizes)} files | {sum(sizes) / 1e6:.1f} MB", flush=True)


def one_more_month(work: Path) -> None:
    """Ten simulated years by the hour, and then a July."""
    pvtherm("simulate", "--out", work, "--flat", 1, "--hcpv", 0, "--start", "2014-07-01", "--days", 3684, "--step", "1h")
    header, *lines = (work / "simulated.csv").read_text().splitlines(keepends=True)
    years, month = work / "years.csv", work / "month.csv"
    years.write_text(header + "".join(lines[: -31 * 24]))
    month.write_text(header + "".join(lines[-31 * 24 :]))
    for layout in LAYOUTS:
        costs: dict[str, list[Cost]] = {"ten years": [], "then the month": [], "or then both files": []}
        for _ in range(RUNS):
            costs["ten years"].append(run(work / "fleet.toml", work / "one", layout, years))
            shutil.copytree(work / "one", work / "other")
            costs["then the month"].append(run(work / "fleet.toml", work / "one", layout, month))
            costs["or then both files"].append(run(work / "fleet.toml", work / "other", layout, years, month))
            shutil.rmtree(work / "one")
            shutil.rmtree(work / "other")
        for name, each in costs.items():
            print(f"--layout {layout} | {name} | {median(each)}", flush=True)
