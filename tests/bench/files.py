"""Files to Parquet, beside the peers; ten times as much; and fitting."""

import json
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from harness import BINARY, ROOT, STEP, pvtherm, sql, stored
from measure import RELEASED, RUNS, Cost, measure, median
from workloads import ROWS, measured, simulated

RESULTS = ["flat_samples", "hcpv_samples", "hourly", "junction", "daily", "events", "coefficients"]
SHARED_COLUMNS = {
    "readings": ("time", ["poa_global", "dni", "temp_air", "power"]),
    "flat_samples": ("time", ["poa_global", "temp_noct"]),
    "hcpv_samples": ("time", ["temp_cell_heatsink", "temp_cell_linear", "power_dni_temp", "power_aod"]),
    "hourly": ("hour", ["irradiation", "temp_module", "samples", "max_gap", "temp_noct", "temp_noct_2p", "temp_faiman"]),
}
PAPERS_COLUMNS = {
    "flat_samples": ["poa_global", "temp_air", "wind_speed", "temp_module", "power", "temp_noct", "temp_noct_2p", "temp_dynamic"],
    "hcpv_samples": [
        "dni",
        "temp_air",
        "wind_speed",
        "temp_heatsink",
        "power",
        "airmass",
        "power_airmass",
        *SHARED_COLUMNS["hcpv_samples"][1],
    ],
    "hourly": ["temp_air", "wind_speed", *SHARED_COLUMNS["hourly"][1]],
}
# What the peers of the measured workload write beside keys, readings and hours.
ONE_ESTIMATE = {
    "flat_samples": ["temp_noct"],
    "hcpv_samples": ["temp_cell_linear"],
    "hourly": ["irradiation", "temp_air", "wind_speed", "temp_module"],
}


def run(csv: Path, out: Path, config: str = "fleet.toml", binary: object = BINARY) -> Cost:
    shutil.rmtree(out, ignore_errors=True)
    return measure([binary, "run", "--config", csv.parent / config, "--out", out, csv])


def settings_for_only(columns: dict[str, list[str]], tables: Path) -> str:
    """The section of a fleet file that omits every other result. `tables` is a folder that has them all."""
    omit = [table for table in RESULTS if table not in columns]
    for table, kept in columns.items():
        optional = sql(f"SELECT DISTINCT name FROM parquet_schema('{tables}/{table}/*/*.parquet') WHERE repetition_type = 'OPTIONAL'")
        omit += [f"{table}.{name}" for (name,) in optional if name not in kept]
    return f"\n[output]\nomit = {json.dumps(omit)}\n"


def bounded(column: str) -> str:
    """A peer's value. The linear model cools without end in wind, and pvtherm gives null from 30 K under the air."""
    return f"if(b.{column} - a.temp_air < -30, NULL, b.{column})" if column == "temp_cell_linear" else f"b.{column}"


def check_agreement(ours: Path, theirs: Path) -> None:
    for table, (time, columns) in SHARED_COLUMNS.items():
        joined = (
            f"{stored(ours, table)} a FULL JOIN '{theirs}/{table}.parquet' b ON a.plant = b.plant AND epoch(a.{time}) = epoch(b.{time})"
        )
        differs = " OR ".join(
            f"(a.{c} IS NULL) != ({bounded(c)} IS NULL) OR abs(a.{c} - b.{c}) > {0.2 if c == 'power_aod' else STEP}" for c in columns
        )
        if wrong := sql(f"SELECT count(*) FROM {joined} WHERE {differs}")[0][0]:
            raise AssertionError(f"{theirs.name} disagrees on {wrong} rows of {table}")


def megabytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*.parquet")) // 10**6


def compare(work: Path, csv: Path, peers: dict[str, list[object]], columns: dict[str, list[str]]) -> None:
    """Each peer is a script's name with its input, and whatever follows its output. `columns` are the results that they write."""
    costs: dict[str, list[Cost]] = defaultdict(list)
    for _ in range(RUNS):
        costs["pvtherm"].append(run(csv, work / "pvtherm"))
        (csv.parent / "same.toml").write_text((csv.parent / "fleet.toml").read_text() + settings_for_only(columns, work / "pvtherm"))
        costs["same-columns"].append(run(csv, work / "same-columns", "same.toml"))
        if RELEASED:
            costs["last-release"].append(run(csv, work / "last-release", binary=RELEASED))
        for name, (source, *more) in peers.items():
            (work / name).mkdir(exist_ok=True)
            costs[name].append(measure([sys.executable, Path(__file__).parent / f"peers/{name}.py", source, work / name, *more]))
    print(f"{ROWS} rows, {csv.stat().st_size // 10**6} MB")
    for name, each in costs.items():
        ratio = median(each).wall / median(costs["pvtherm"]).wall
        print(f"{name} | {median(each)} | {megabytes(work / name)} MB | {ratio:.2f} times pvtherm's time")


def simulated_files(work: Path) -> None:
    csv, ours, handed = simulated(work / "in"), work / "pvtherm", work / "with-airmass.csv"
    run(csv, ours)
    airmass = (
        f"SELECT plant, strftime(time, '%Y-%m-%dT%H:%M:%SZ') AS time, round(airmass, 4) AS airmass FROM {stored(ours, 'hcpv_samples')}"
    )
    sql(f"COPY (FROM read_csv('{csv}', all_varchar = true) LEFT JOIN ({airmass}) USING (plant, time) ORDER BY time, plant) TO '{handed}'")
    peers: dict[str, list[object]] = {"with_polars": [handed], "with_duckdb": [handed], "with_pandas": [csv, csv.parent / "fleet.toml"]}
    compare(work, csv, peers, PAPERS_COLUMNS)
    for name in peers:
        check_agreement(ours, work / name)


def measured_files(work: Path) -> None:
    csv, ours = measured(work / "in"), work / "pvtherm"
    peers: dict[str, list[object]] = {"lean_polars": [csv], "lean_duckdb": [csv]}
    compare(work, csv, peers, ONE_ESTIMATE)
    estimates = (
        f"SELECT plant, time, temp_noct AS estimate FROM {stored(ours, 'flat_samples')} "
        f"UNION ALL SELECT plant, time, temp_cell_linear FROM {stored(ours, 'hcpv_samples')}"
    )
    for name in peers:
        same = f"a.plant = b.plant AND epoch(a.time) = epoch(b.time) AND abs(a.estimate - b.estimate) < {STEP}"
        if (found := sql(f"SELECT count(*) FROM ({estimates}) a JOIN '{work / name}/samples.parquet' b ON {same}")[0][0]) != ROWS:
            raise AssertionError(f"{name} agrees on {found} of {ROWS} samples")


def stages(work: Path) -> None:
    csv = simulated(work)
    subprocess.run(["cargo", "run", "-q", "--release", "--example", "stages", work / "fleet.toml", csv], cwd=ROOT, check=True)


def shuffled(csv: Path) -> Path:
    copy = csv.with_name("shuffled.csv")
    subprocess.run(["bash", "-c", '{ head -n 1 "$0"; tail -n +2 "$0" | shuf; } >"$1"; sync', csv, copy], check=True)
    return copy


def scale(work: Path) -> None:
    small, large = simulated(work / "small"), simulated(work / "large", scale=10)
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
