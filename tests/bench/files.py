"""Files to Parquet, beside the peers; ten times as much; and fitting."""

import shutil
import subprocess
import sys
from pathlib import Path

from harness import BINARY, ROOT, pvtherm, sql, stored
from measure import ROWS, RUNS, Cost, measure, median, workload

SHARED_COLUMNS = {
    "readings": ("time", ["poa_global", "dni", "temp_air", "power"]),
    "flat_samples": ("time", ["poa_global", "temp_noct"]),
    "hcpv_samples": ("time", ["temp_cell_heatsink", "temp_cell_linear", "power_dni_temp", "power_aod"]),
    "hourly": ("hour", ["irradiation", "temp_module", "samples", "max_gap", "temp_noct", "temp_noct_2p", "temp_faiman"]),
}


def run(csv: Path, out: Path) -> Cost:
    shutil.rmtree(out, ignore_errors=True)
    return measure([BINARY, "run", "--config", csv.parent / "fleet.toml", "--out", out, csv])


def check_agreement(ours: Path, theirs: Path) -> None:
    for table, (time, columns) in SHARED_COLUMNS.items():
        joined = (
            f"{stored(ours, table)} a FULL JOIN '{theirs}/{table}.parquet' b ON a.plant = b.plant AND epoch(a.{time}) = epoch(b.{time})"
        )
        differs = " OR ".join(
            f"(a.{c} IS NULL) != (b.{c} IS NULL) OR abs(a.{c} - b.{c}) > {0.2 if c == 'power_aod' else 1e-6}" for c in columns
        )
        if wrong := sql(f"SELECT count(*) FROM {joined} WHERE {differs}")[0][0]:
            raise AssertionError(f"{theirs.name} disagrees on {wrong} rows of {table}")


def megabytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*.parquet")) // 10**6


def peers(work: Path) -> None:
    csv, ours, handed = workload(work / "in"), work / "pvtherm", work / "with-airmass.csv"
    run(csv, ours)
    airmass = (
        f"SELECT plant, strftime(time, '%Y-%m-%dT%H:%M:%SZ') AS time, round(airmass, 4) AS airmass FROM {stored(ours, 'hcpv_samples')}"
    )
    sql(f"COPY (FROM read_csv('{csv}', all_varchar = true) LEFT JOIN ({airmass}) USING (plant, time) ORDER BY time, plant) TO '{handed}'")
    arguments = {"polars": [handed], "duckdb": [handed], "pandas": [csv, csv.parent / "fleet.toml"]}
    costs: dict[str, list[Cost]] = {name: [] for name in ["pvtherm", *arguments]}
    for _ in range(RUNS):
        costs["pvtherm"].append(run(csv, ours))
        for name, (source, *more) in arguments.items():
            (work / name).mkdir(exist_ok=True)
            costs[name].append(measure([sys.executable, Path(__file__).parent / f"peers/with_{name}.py", source, work / name, *more]))
    print(f"{ROWS} rows, {csv.stat().st_size // 10**6} MB")
    for name, each in costs.items():
        print(
            f"{name} | {median(each)} | {megabytes(work / name)} MB | {median(each).wall / median(costs['pvtherm']).wall:.2f} times pvtherm's time"
        )
    for name in arguments:
        check_agreement(ours, work / name)
    subprocess.run(["cargo", "run", "-q", "--release", "--example", "stages", csv.parent / "fleet.toml", csv], cwd=ROOT, check=True)


def shuffled(csv: Path) -> Path:
    copy = csv.with_name("shuffled.csv")
    subprocess.run(["bash", "-c", '{ head -n 1 "$0"; tail -n +2 "$0" | shuf; } >"$1"; sync', csv, copy], check=True)
    return copy


def scale(work: Path) -> None:
    small, large = workload(work / "small"), workload(work / "large", scale=10)
    inputs = [small, large, shuffled(small), shuffled(large)]
    rounds = [[run(csv, work / "out") for csv in inputs] for _ in range(RUNS)]
    ordered, ordered_large, mixed, mixed_large = [median(each) for each in zip(*rounds, strict=True)]
    for name, base, cost in [
        ("in time order", ordered, ordered_large),
        ("both shuffled", mixed, mixed_large),
        ("shuffled against ordered", ordered, mixed_large),
    ]:
        print(f"ten times, {name} | {cost} | {cost.wall / base.wall:.1f} times {base.wall:.2f} s")


def fit(work: Path) -> None:
    for flat, hcpv in [(1, 0), (0, 1), (2, 2)]:
        pvtherm("simulate", "--out", work, "--flat", flat, "--hcpv", hcpv, "--days", 365, "--step", "5m")
        run(work / "simulated.csv", work / "out")
        command = [BINARY, "fit", "--config", work / "fleet.toml", "--from", work / "out", "--out", work / "fit.toml"]
        print(f"a year of {flat} flat-plate and {hcpv} HCPV arrays | {median([measure(command) for _ in range(RUNS)])}")
