"""The right sensor is blamed, weather is not, and no estimate follows a broken sensor."""

import datetime
import math
import random

import pytest
from harness import count, pvtherm, sql, stored
from plant import PLANT, START, Outcome, series, source, table

DAY = 1440
ROWS = series(16)
FAULT = 10 * DAY + 200
WINTER = datetime.datetime(2023, 2, 1)


def broken(rows=ROWS, since=FAULT, until=math.inf, **changes):
    return [
        row | {name: change(row) for name, change in changes.items()} if since <= minute < until else row for minute, row in enumerate(rows)
    ]


def run(folder, rows, fleet=None, **options):
    return Outcome(folder, fleet or PLANT + source(), **{"in": table(rows, step=15, **options)})


def opened(outcome):
    return outcome.rows("events", "kind, channel", "phase = 'opened'")


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"Ta": lambda row: 63 + row["Ws"] / 5}, ("implausible", "temp_air")),
        ({"Ta": lambda row: row["Ta"] - 6}, ("offset", "temp_air")),
        ({"Tm": lambda row: row["Tm"] + 6}, ("offset", "temp_module")),
        ({"Tm": lambda row: -27 + row["Ws"]}, ("implausible", "temp_module")),
        ({"Tm": lambda row: row["Tm"] * 1.8 + 32}, ("unit", "temp_module")),
        ({"G": lambda row: row["G"] * 0.65}, ("scale", "poa_global")),
        ({"P": lambda row: row["P"] * 0.5}, ("scale", "power")),
        ({"P": lambda row: 0}, ("outage", "power")),
    ],
)
def test_one_witness_is_named_and_the_days_temperature_stays_right(tmp_path, changes, finding):
    healthy = run(tmp_path, ROWS).column("daily", "temp_weighted")
    outcome = run(tmp_path, broken(**changes))
    assert opened(outcome) == [finding]
    assert outcome.column("daily", "temp_weighted")[13:] == pytest.approx(healthy[13:], abs=1)
    assert all("outage" in (flags or "") for flags in outcome.column("daily", "flags")[10:]) == (finding[0] == "outage")


def test_a_low_pyranometer_is_not_learned(tmp_path):
    outcome = run(tmp_path, broken(G=lambda row: row["G"] * 0.65, until=14 * DAY))
    days = outcome.column("daily", "calibration_set")
    assert len(set(days[10:15])) == 1 and days[9] != days[10]


@pytest.mark.parametrize("names", [["T1", "Tm", "T2"], ["Tm", "T1"], ["T1", "Tm"]])
def test_a_bad_probe_is_named_by_its_column(tmp_path, names):
    rows = broken([row | {"T1": row["Tm"], "T2": row["Tm"] + 0.4} for row in ROWS], T1=lambda row: row["Ta"])
    fleet = PLANT + source(temp_module=f"{{ column = {names} }}")
    outcome = run(tmp_path, rows, fleet, names=["G", "Ta", "Ws", "P", *names])
    ((kind, evidence),) = outcome.rows("events", "kind, evidence", "phase = 'opened'")
    assert (kind, evidence.split(" reads")[0]) == ("detached", 'Column "T1" of temp_module')


def test_snow_is_no_fault_and_is_not_learned(tmp_path):
    rows = broken(series(16, start=WINTER, mean_air=-1), 9 * DAY, 13 * DAY, P=lambda row: 0, Tm=lambda row: min(0, row["Ta"] + 1))
    outcome = run(tmp_path, rows, start=WINTER)
    assert opened(outcome) == [("snow", "power")]
    assert outcome.column("daily", "flags") == [None] * 9 + ["snow"] * 4 + [None] * 3
    assert len(set(outcome.column("daily", "calibration_set")[9:14])) == 1


def tracker(east, north, up, minute):
    angle = math.radians(50) if 10 * DAY <= minute < 14 * DAY else max(-1, min(1, math.atan2(-east, up)))
    return up * math.cos(angle) - east * math.sin(angle)


@pytest.mark.parametrize("facing", [tracker, lambda east, north, up, minute: -east], ids=["stowed tracker", "west facade"])
def test_a_lopsided_day_is_no_clock_shift(tmp_path, facing):
    outcome = run(tmp_path, series(16, facing))
    assert (opened(outcome), outcome.warnings) == ([], "")


def test_polar_night_is_no_stuck_pyranometer(tmp_path):
    start = datetime.datetime(2023, 12, 10)
    rows = broken(series(6), 0, G=lambda row: 0, P=lambda row: 0, Tm=lambda row: row["Ta"] - 1)
    assert opened(run(tmp_path, rows, PLANT.replace("latitude = 45", "latitude = 70") + source(), start=start)) == []
    assert ("stuck", "poa_global") in opened(run(tmp_path, rows, start=start))


DAMAGES = {
    "G": [lambda row: row["G"] * 0.6, lambda row: row["G"] * 1.3, lambda row: 0, lambda row: 700],
    "Ta": [lambda row: 64 + row["Ws"] / 9, lambda row: row["Ta"] - 12, lambda row: row["Ta"] + 9, lambda row: -40],
    "Ws": [lambda row: 0, lambda row: row["Ws"] * 9],
    "Tm": [
        lambda row: -27 if row["G"] % 7 < 5 else row["Tm"],
        lambda row: row["Ta"] - row["G"] / 100,
        lambda row: row["Tm"] - 13,
        lambda row: row["Tm"] + 30,
        lambda row: row["Tm"] * 1.8 + 32,
    ],
    "P": [lambda row: 0, lambda row: row["P"] / 2],
}


def test_no_mix_of_broken_sensors_or_acceptances_makes_an_estimate_unphysical(tmp_path):
    days, plants, dice = 150, 16, random.Random(1)
    truth = series(days)[::60]
    fleet, lines, healthy = "", ["time,plant,array,poa_global,temp_air,wind_speed,temp_module,power"], ["plant,time,light,air"]
    for plant in range(plants):
        accept = [f"{START + datetime.timedelta(day):%Y-%m-%d}" for day in dice.sample(range(days), plant % 4)]
        fleet += PLANT.replace('"p"', f'"{plant}"').replace("noct = 45", f"noct = 45, accept = {accept}")
        names = dice.sample(sorted(DAMAGES), dice.randint(1, 4))
        faults = [(name, dice.choice(DAMAGES[name]), dice.randrange(24 * 60), dice.randrange(24 * 30, 24 * 120)) for name in names]
        for hour, row in enumerate(truth):
            sent = row | {name: damage(row) for name, damage, start, length in faults if start <= hour < start + length}
            time = f"{START + datetime.timedelta(hours=hour)}Z"
            lines.append(f"{time},{plant},a,{','.join(map(str, sent.values()))}")
            if (sent["G"], sent["Ta"]) == (row["G"], row["Ta"]):
                healthy.append(f"{plant},{time},{row['G']},{row['Ta']}")
    for name, text in {"fleet.toml": fleet, "in.csv": "\n".join(lines), "healthy.csv": "\n".join(healthy)}.items():
        (tmp_path / name).write_text(text)
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "in.csv")
    samples = stored(tmp_path / "out", "flat_samples")
    ((hottest,),) = sql(f"SELECT max(temp_estimate) FROM {samples}")
    sunlit = f"{samples} s JOIN '{tmp_path}/healthy.csv' h ON s.plant = h.plant::TEXT AND epoch(s.time) = epoch(h.time) WHERE light >= 200"
    ((checked, least_rise),) = sql(f"SELECT count(temp_estimate), min(temp_estimate - air) FROM {sunlit}")
    assert checked > 10_000 and least_rise >= 0 and hottest <= 95


def test_hcpv_keeps_its_estimate_when_the_heat_sink_sensor_is_lost(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--flat", 0, "--hcpv", 3, "--days", 28, "--step", "5m", "--heat-sinks", "--few-sensors")
    lost = "SELECT * REPLACE (if(time < '2024-06-15', temp_heatsink, NULL) AS temp_heatsink)"
    sql(f"COPY ({lost} FROM read_csv('{tmp_path}/simulated.csv', all_varchar = true)) TO '{tmp_path}/lost.csv'")
    for name in ["simulated", "lost"]:
        pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / name, tmp_path / f"{name}.csv")
    both = f"{stored(tmp_path / 'lost', 'hcpv_samples')} a JOIN {stored(tmp_path / 'simulated', 'hcpv_samples')} b USING (plant, time)"
    error = "abs(a.temp_cell_estimate - b.temp_cell_estimate)"
    inside = "avg((b.temp_cell_estimate BETWEEN a.temp_cell_calibrated_low AND a.temp_cell_calibrated_high)::INT)"
    figures = f"avg({error}), avg({error}) FILTER (a.dni >= 100), min(a.temp_cell_estimate - a.temp_air), {inside}"
    plants = sql(f"SELECT list(DISTINCT a.temp_cell_method), {figures} FROM {both} WHERE time >= '2024-06-15 01:00' GROUP BY plant")
    assert len(plants) == 3
    for methods, mae, sunlit_mae, least_rise, coverage in plants:
        assert methods == ["calibrated"]
        assert max(mae, sunlit_mae) <= 1.5 and least_rise >= -6 and coverage >= 0.8, plants


@pytest.fixture(scope="module")
def field(shared, tmp_path_factory):
    out, folder = tmp_path_factory.mktemp("field"), shared / "field"
    pvtherm("run", "--config", folder / "fleet.toml", "--out", out, *[folder / name for name in ["devon", "golden", "st-petersburg"]])
    return out


def open_on(field, plant, day):
    events = f"SELECT kind, channel, start FROM {stored(field, 'events')} WHERE plant = '{plant}' GROUP BY ALL"
    return {row[:2] for row in sql(f"""{events} HAVING '{day} 18:00'::TIMESTAMP BETWEEN start AND max("end")""")}


def test_golden_has_snow_and_real_clock_shifts_and_devon_has_none(field):
    counts = sql(f"SELECT plant, kind, count(*) FROM {stored(field, 'events')} WHERE phase = 'opened' GROUP BY ALL")
    found = {(plant, kind): number for plant, kind, number in counts}
    assert (found["golden", "clock_shift"], found.get(("golden", "detached")), found.get(("devon", "clock_shift"))) == (8, None, None)
    for day in ["2009-12-24", "2011-02-01", "2013-03-24", "2014-11-13", "2014-12-28", "2016-01-09", "2016-12-18", "2017-01-06"]:
        assert ("snow", "power") in open_on(field, "golden", day), day


def test_st_petersburg_has_a_broken_air_sensor_and_an_outage(field):
    for day in ["2013-06-12", "2015-03-27"]:
        found = open_on(field, "st-petersburg", day)
        assert ("implausible", "temp_air") in found and all(channel != "temp_module" for _, channel in found)
    assert ("outage", "power") in open_on(field, "st-petersburg", "2016-07-01")
    assert sql(f"SELECT max(temp_weighted) FROM {stored(field, 'daily')}")[0][0] <= 75


@pytest.mark.parametrize(("column", "blamed"), [("temp_air", [("a", "temp_air"), ("b", "temp_air")]), ("module_a", [("a", "temp_module")])])
def test_a_neighbouring_array_tells_the_air_from_a_module(tmp_path, column, blamed):
    """The fault creeps in over a day, so that no jump gives it away, and there is no meter."""
    pvtherm("simulate", "--out", tmp_path, "--flat", 1, "--hcpv", 0, "--days", 24, "--step", "10m", "--few-sensors")
    fault = "5 * least(1, greatest(0, epoch(time - TIMESTAMPTZ '2024-06-15') / 86400))"
    rows = f"(SELECT *, temp_module AS module_a, temp_module + poa_global / 500 AS module_b FROM '{tmp_path}/simulated.csv')"
    rows = f"(SELECT * REPLACE ({column} + {fault} AS {column}) FROM {rows})"
    parts = [
        "'' AS array, poa_global, temp_air, wind_speed",
        "'a' AS array, module_a AS temp_module",
        "'b' AS array, module_b AS temp_module",
    ]
    for number, part in enumerate(parts):
        sql(f"COPY (SELECT time, 'roof' AS plant, {part} FROM {rows}) TO '{tmp_path}/part-{number}.csv'")
    arrays = ", ".join(f"{{ id = '{name}', kind = 'flat_plate' }}" for name in "ab")
    (tmp_path / "fleet.toml").write_text(f"[[plant]]\nid = 'roof'\ntimezone = 'UTC'\narray = [{arrays}]\n")
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", *tmp_path.glob("part-*.csv"))
    opened = sql(f"""SELECT "array", channel, evidence FROM {stored(tmp_path / "out", "events")} WHERE phase = 'opened' ORDER BY 1""")
    assert [(array, channel) for array, channel, evidence in opened if not evidence.startswith("Either")] == blamed, opened


def test_hazy_days_are_no_fault_of_a_concentrators_meter(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--heat-sinks")
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "simulated.csv")
    assert count(tmp_path / "out", "hcpv_samples", "aod550 > 0.6 AND dni > 500") > 500
    assert count(tmp_path / "out", "events") == 0
