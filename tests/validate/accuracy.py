"""Writes docs/accuracy.md from the real measurements in ../shared."""

import collections
import datetime
import json
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import equipment
import findings
import silent
from harness import ROOT, pvtherm, sql, stored

DATA = ROOT.parent / "shared/data"
FIELD = ROOT.parent / "shared/field"
FIELD_FOLDERS = ["devon", "golden", "st-petersburg"]
FOLDERS = ["bolzano", "captest", "gurgaon", "madrid-cpv", "minute-week", "nrel-rsf2", "sandia", "tucson-dni"]
FLAT = ["bolzano", "gurgaon", "minute-week", "captest", "nrel-rsf2"]
ZONES = {"gurgaon": 19800, "bolzano": 3600, "golden": -25200, "devon": 0}
DATES, OTHER_DATES, WINDOWS, SEED = 40, 20, 5, 1


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        return "| " + " | ".join("–" if cell is None else f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def streamed(out: Path) -> str:
    day = "date_diff('day', min(hour) OVER (PARTITION BY plant), hour)"
    hours = f"(FROM {stored(out, 'hourly')} QUALIFY {day} BETWEEN 3 AND 729) WHERE valid AND irradiation >= 100 AND temp_module IS NOT NULL"
    errors = ", ".join(f"avg(abs(temp_{model} - temp_module))" for model in ["noct_2p", "faiman", "noct_2p_calibrated", "estimate"])
    inside = "100 * avg((temp_module BETWEEN temp_estimate_low AND temp_estimate_high)::INT)"
    rows = sql(f"SELECT plant, count(*), {errors}, {inside} FROM {hours} GROUP BY 1 ORDER BY 2 DESC")
    headings = [
        "Set",
        "Hours",
        "NOCT-2p, `a-si`",
        "Faiman",
        "NOCT-2p, calibrated",
        "`temp_estimate`",
        "Inside the 90 % interval (%)",
    ]
    return table(headings, rows)


def without_sensor(out: Path, config: Path, work: Path) -> str:
    """The same readings without their module temperature, scored against it."""
    weather = 'time, plant, "array", interval_seconds AS interval, poa_global, temp_air, wind_speed'
    # Each logger gets a file of its own, so that one's rows do not read as the other's missing values.
    files = []
    for source, *counts in sql(
        f"SELECT source, count(poa_global), count(temp_air), count(wind_speed) FROM {stored(out, 'readings')} GROUP BY 1"
    ):
        unsent = [name for name, values in zip(["poa_global", "temp_air", "wind_speed"], counts, strict=True) if not values]
        if len(unsent) < len(counts):
            files.append(work / f"blind-{source}.parquet")
            columns = f"* EXCLUDE ({', '.join(unsent)})" if unsent else "*"
            sql(
                f"COPY (SELECT {columns} FROM (SELECT {weather} FROM {stored(out, 'readings')} WHERE source = '{source}')) TO '{files[-1]}'"
            )
    pvtherm("run", "--config", config, "--out", work / "blind", "--replace", *files)
    hours = f"{stored(work / 'blind', 'hourly')} blind JOIN {stored(out, 'hourly')} seen USING (plant, hour)"
    inside = "100 * avg((seen.temp_module BETWEEN blind.temp_estimate_low AND blind.temp_estimate_high)::INT)"
    scored = (
        "blind.valid AND blind.irradiation >= 100 AND seen.temp_module IS NOT NULL AND coalesce(seen.flags, '') NOT LIKE '%open_finding%'"
    )
    error = "blind.temp_estimate - seen.temp_module"
    rows = sql(f"SELECT plant, count(*), avg({error}), avg(abs({error})), {inside} FROM {hours} WHERE {scored} GROUP BY 1 ORDER BY 2 DESC")
    return table(["Set", "Hours", "Bias", "MAE", "Inside the 90 % interval (%)"], rows)


def by_equipment(work: Path) -> str:
    rows = [(level, *equipment.score(FIELD / "devon", work, channels)) for level, channels in equipment.LEVELS.items()]
    return table(["On the site", "Hours", "Bias", "MAE", "Width of the 90 % interval", "Inside it (%)"], rows)


def held_out(scores: list[dict[str, Any]], plants: list[str]) -> str:
    found: dict[tuple[str, str, str], dict[str, float]] = collections.defaultdict(dict)
    for row in scores:
        if row["plant"] in plants:
            found[row["step"], row["model"], row["coefficients"]][row["plant"]] = row["rmse"]
    rows = [(f"`{key[1]}`", key[0], key[2], *map(found[key].get, plants)) for key in sorted(found, key=lambda key: key[0])]
    return table(["Model", "Step", "Coefficients", *plants], rows)


def beside_papers(scores: list[dict[str, Any]]) -> str:
    def fitted(plant: str, model: str) -> dict[str, Any]:
        return next(row for row in scores if (row["plant"], row["model"], row["coefficients"]) == (plant, model, "fitted"))

    hourly = "bias {bias:.2f}, SD {sd:.1f}, MAE {mae:.1f} K, MAPE {mape_pct:.1f} %, R² {r2:.3f}"
    wind_free = "{accuracy_signed_pct:.1f} % by the paper's signed measure, MAPE {mape_pct:.1f} %, {within_2k_pct:.0f} % within 2 K"
    cell = "RMSE {rmse:.2f} K, R² {r2:.2f}"
    rows = [
        ("NOCT-2p", "Jaén, a-Si: 0.70 K too low, SD 2.7, MAE 1.6 K, MAPE 4.2 %, R² 0.964", "bolzano", "noct_2p", hourly),
        ("Wind-free network", "over 96 % accurate, and within 2 K", "gurgaon", "surface_network", wind_free),
        ("HCPV network", "RMSE 3.24 K, R² 0.95", "madrid", "network", cell),
        ("HCPV linear", "RMSE 4.30 K, R² 0.90", "madrid", "linear", cell),
    ]
    measured = [(name, paper, f"{plant}: {form.format(**fitted(plant, model))}") for name, paper, plant, model, form in rows]
    unchecked = [
        ("HCPV heat sink", "RMSE 1.70 K, R² 0.99"),
        ("HCPV Voc", "RMSE 2.00 K, R² 0.98"),
        ("HCPV power, three models", "RMSE 4.96, 3.53 and 2.67 %"),
    ]
    return table(
        ["Model", "The paper's own figure", "Fitted here, on held-out days"], [*measured, *[(*row, "no real data") for row in unchecked]]
    )


def injected(out: Path, work: Path, sets: list[str], faults: dict[str, findings.Fault], dates: int, has_power: bool) -> str:
    trials = findings.inject(out, work, {name: ZONES[name] for name in sets}, faults, dates, SEED, has_power)

    def found(series: str, fault: str) -> str:
        chosen = [trial.is_found for trial in trials if trial.series == series and fault in (trial.fault, "All")]
        return f"{sum(chosen)} of {len(chosen)}"

    right = 100 * sum(trial.is_found for trial in trials) / len(trials)
    wrong = 100 * sum(trial.blames_healthy for trial in trials) / len(trials)
    alone = 100 * sum(trial.blames_healthy_alone for trial in trials) / len(trials)
    blame = f"{wrong:.1f} % have a finding on a healthy channel; {alone:.1f} % have one that does not name the broken channel as the other suspect."
    rows = [(fault, *[found(name, fault) for name in sets]) for fault in [*faults, "All"]]
    return f"{table(['Fault', *sets], rows)}\n\nIn all, {right:.1f} % are found in time and named rightly.\n{blame}"


def lost_heat_sink(work: Path) -> str:
    pvtherm("simulate", "--out", work, "--flat", 0, "--hcpv", 4, "--days", 28, "--heat-sinks", "--few-sensors")
    lost = "SELECT * REPLACE (if(time < '2024-06-15', temp_heatsink, NULL) AS temp_heatsink)"
    sql(f"COPY ({lost} FROM read_csv('{work}/simulated.csv', all_varchar = true)) TO '{work}/lost.csv'")
    for name in ["simulated", "lost"]:
        pvtherm("run", "--config", work / "fleet.toml", "--out", work / name, work / f"{name}.csv")
    both = f"{stored(work / 'lost', 'hcpv_samples')} a JOIN {stored(work / 'simulated', 'hcpv_samples')} b USING (plant, time)"
    errors = [f"avg(abs(a.temp_cell_{name} - b.temp_cell_estimate)) FILTER (a.dni >= 100)" for name in ["linear", "estimate"]]
    inside = "100 * avg((b.temp_cell_estimate BETWEEN a.temp_cell_calibrated_low AND a.temp_cell_calibrated_high)::INT)"
    figures = ", ".join([*errors, "max(a.temp_air - a.temp_cell_estimate)", inside])
    rows = sql(f"SELECT plant, {figures} FROM {both} WHERE time >= '2024-06-15 01:00' GROUP BY 1 ORDER BY 1")
    return table(["Plant", "Linear, the paper's", "`temp_cell_estimate`", "Furthest under the air", "Inside the 90 % interval (%)"], rows)


def silent_errors(out: Path, work: Path) -> str:
    cases, marked = silent.silent_errors(out, work, WINDOWS, SEED)

    def counts(days: list[tuple[int, int]]) -> tuple[int, int, int, int]:
        wrong = [(wrong, untold) for wrong, untold in days if wrong]
        silent_cases = sum(untold > 2 or untold == wrong for wrong, untold in wrong)
        return len(wrong), silent_cases, sum(wrong for wrong, _ in days), sum(untold for _, untold in days)

    every = counts([case for days in cases.values() for case in days])
    rows = [*[(name, *counts(days)) for name, days in cases.items()], ("All", *every)]
    rates = (
        f"{100 * every[1] / every[0]:.1f} % of the cases are silent, and {100 * every[3] / every[2]:.1f} % of the wrong days are untold."
    )
    marks = f"Without any corruption, {100 * marked:.1f} % of the days have a flag other than `incomplete`, `snow` or `outage`."
    return (
        f"{table(['Corruption', 'Cases with a wrong day', 'Silent cases', 'Wrong days', 'Untold days'], rows)}\n\nIn all, {rates}\n{marks}"
    )


def smallest_drifts(out: Path, work: Path) -> str:
    found = silent.found_drifts(out, work, WINDOWS, SEED)
    rows = [(kind, *[f"{size} {unit}: {found[kind, size]}" for size in sizes]) for kind, (_, sizes, unit) in silent.DRIFTS.items()]
    return table(["Drift", f"Found, of {WINDOWS * len(silent.PLANTS)}", "", "", "", ""], rows)


def borrowed_sensor(out: Path, work: Path) -> str:
    """A sensor for two weeks, at each of four dates, and then a year without."""
    rows = []
    for name, year in [("bolzano", 2013), ("golden", 2012), ("devon", 2018)]:
        fleet, trials = "", []
        for month in [3, 6, 9, 12]:
            start = f"'{year}-{month:02}-01'::TIMESTAMPTZ"
            fleet += f'[[plant]]\nid = "{month}"\ntimezone = "{silent.PLANTS[name][0]}"\narray = [{{ id = "a", kind = "flat_plate" }}]\n'
            weather = "3600 AS interval, irradiation AS poa_global, temp_air, wind_speed, temp_module AS truth"
            trials.append(
                f"SELECT hour, '{month}' AS plant, 'a' AS array, {weather}, if(hour < {start} + INTERVAL 14 DAY, temp_module, NULL) AS temp_module"
                f" FROM {stored(out, 'hourly')} WHERE plant = '{name}' AND valid AND hour BETWEEN {start} AND {start} + INTERVAL 379 DAY"
            )
        (work / "borrowed.toml").write_text(fleet)
        sql(f"COPY (SELECT hour + INTERVAL 30 MINUTE AS time, * FROM ({' UNION ALL '.join(trials)})) TO '{work}/borrowed.parquet'")
        pvtherm("run", "--config", work / "borrowed.toml", "--out", work / "borrowed", "--replace", work / "borrowed.parquet")
        hours = f"{stored(work / 'borrowed', 'hourly')} a JOIN '{work}/borrowed.parquet' b USING (plant, hour)"
        figures = "avg(abs(temp_estimate - truth)), 100 * avg((truth BETWEEN temp_estimate_low AND temp_estimate_high)::INT)"
        rows.append((name, *sql(f"SELECT {figures} FROM {hours} WHERE a.irradiation >= 100 AND b.temp_module IS NULL")[0]))
    return table(["Set", "MAE over the next year", "Inside the 90 % interval (%)"], rows)


def real_concentrator(work: Path) -> str:
    folder = FIELD / "chambery-hcpv"
    pvtherm("run", "--config", folder / "fleet.toml", "--out", work / "chambery", folder / "m300.csv")
    weather = f"SELECT time, dni, temp_air, wind_speed FROM {stored(work / 'chambery', 'readings')}"
    sql(f"COPY ({weather}) TO '{work}/m300.csv'")
    pvtherm("run", "--config", folder / "fleet.toml", "--out", work / "chambery-blind", work / "m300.csv")
    both = f"{stored(work / 'chambery', 'hcpv_samples')} a JOIN {stored(work / 'chambery-blind', 'hcpv_samples')} blind USING (time)"
    methods = {
        "`temp_cell_calibrated`, learned from the heat sink": "a.temp_cell_calibrated",
        "`temp_cell_calibrated`, with no sensor": "blind.temp_cell_calibrated",
        "Linear, with the `jaen-500x` preset": "a.temp_cell_linear",
        "Voc, with the `jaen-500x` preset": "a.temp_cell_voc",
    }
    errors = "count({0} - a.temp_cell_heatsink), avg({0} - a.temp_cell_heatsink), avg(abs({0} - a.temp_cell_heatsink))"
    rows = [(name, *sql(f"SELECT {errors.format(column)} FROM {both}")[0]) for name, column in methods.items()]
    kept = sql(f"SELECT 100 * avg((a.temp_cell_method = 'heatsink')::INT) FROM {both}")[0][0]
    return f"{table(['Method', 'Samples', 'Bias', 'MAE'], rows)}\n\n`temp_cell_estimate` comes from the heat sink in {kept:.0f} % of the samples."


def is_borne_out(out: Path, plant: str, kind: str, start: datetime.datetime, detected: datetime.datetime) -> bool:
    """By tests that share nothing with the detector; the page states them."""

    def change(value: str, where: str) -> float:
        spans = [f"hour >= '{start}' AND hour < '{detected}'", f"hour >= '{start - datetime.timedelta(21)}' AND hour < '{start}'"]
        query = f"SELECT {value} FROM {stored(out, 'hourly')} WHERE plant = '{plant}' AND date BETWEEN '{start.date()}'::DATE - 22 AND '{detected.date()}'"
        during, before = [sql(f"{query} AND {where} AND {span}")[0][0] for span in spans]
        return float(abs(during - before)) if during is not None and before is not None else 0.0

    if kind == "clock_shift":
        return change("sum(hour(hour) * least(irradiation, 100)) / sum(least(irradiation, 100))", "irradiation > 0") >= 0.5
    return change("median(temp_module - temp_faiman)", "irradiation >= 100") >= 2


def untouched(out: Path) -> str:
    opened = sql(f"SELECT plant, kind, start, detected FROM {stored(out, 'events')} WHERE phase = 'opened'")
    rows = []
    for plant, days in sql(f"SELECT plant, count(*) FROM {stored(out, 'daily')} GROUP BY 1 ORDER BY 2 DESC"):
        own = [row for row in opened if row[0] == plant]
        doubtful = [row for row in own if row[1] in ("clock_shift", "detached", "offset") and not is_borne_out(out, *row)]
        quarters = collections.Counter((row[2].year, (row[2].month - 1) // 3) for row in doubtful)
        kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(collections.Counter(row[1] for row in own).items()))
        rows.append((plant, days, kinds or "none", len(doubtful), max(quarters.values(), default=0)))
    return table(["Set", "Days", "Findings", "Not borne out", "Most of those in one quarter"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out, config = Path(folder, "out"), Path(folder, "fleet.toml")
        config.write_text((DATA / "fleet.toml").read_text() + (FIELD / "fleet.toml").read_text())
        pvtherm("run", "--config", config, "--out", out, *[DATA / name for name in FOLDERS], *[FIELD / name for name in FIELD_FOLDERS])
        scores = json.loads(pvtherm("evaluate", "--config", config, "--from", out, "--format", "json").stdout)["scores"]
        page = Path(__file__).with_name("accuracy-template.md").read_text()
        parts = {
            "streamed": streamed(out),
            "without_sensor": without_sensor(out, config, Path(folder)),
            "equipment": by_equipment(Path(folder)),
            "flat": held_out(scores, FLAT),
            "hcpv": held_out(scores, ["madrid"]),
            "papers": beside_papers(scores),
            "silent_errors": silent_errors(out, Path(folder)),
            "smallest_drifts": smallest_drifts(out, Path(folder)),
            "borrowed_sensor": borrowed_sensor(out, Path(folder)),
            "real_concentrator": real_concentrator(Path(folder)),
            "lost_heat_sink": lost_heat_sink(Path(folder, "hcpv")),
            "injected": injected(out, Path(folder), ["gurgaon", "bolzano"], findings.MODULE_FAULTS, DATES, has_power=False),
            "injected_elsewhere": injected(out, Path(folder), list(ZONES), findings.OTHER_FAULTS, OTHER_DATES, has_power=True),
        }
        (ROOT / "docs/accuracy.md").write_text(
            page.format(**parts, untouched=untouched(out), dates=DATES, other_dates=OTHER_DATES, windows=WINDOWS)
        )


if __name__ == "__main__":
    main()
