"""Exports as vendors write them, and hardware that needs more than a plain column."""

import datetime
import itertools
import json
import math

import pandas as pd
import pvlib
import pytest
import xlwt
from harness import count, pvtherm, sql, stored
from plant import PLANT, RATIO, START, Outcome, series, source, stamp, table, total

ROWS = series(3)
ENERGY = pytest.approx([total(ROWS, "P", day) for day in range(3)], rel=0.01)
WEATHER = ("G", "Ta", "Ws", "Tm")
HOURS = [sum(row["P"] for row in ROWS[hour * 60 : hour * 60 + 60]) / 60 for hour in range(72)]
BY_HOUR = "time = { column = 'date', label = 'start', interval = '1h' }"


def extended(**columns):
    rows = [row | {name: value(minute, row) for name, value in columns.items()} for minute, row in enumerate(ROWS)]
    return table(rows, [*WEATHER, *columns])


def energy(outcome):
    return outcome.column("daily", "energy_measured")


def run_file(folder, name, content, keys, plant=PLANT):
    """Runs one file of any format through a source that names no plant."""
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "fleet.toml").write_text(f"{plant}\n[[source]]\nid = 'in'\nfiles = '{name}'\n{keys}\n")
    done = pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", "--replace", folder / name)
    assert "rejected\n " not in done.stderr
    return [value for (value,) in sql(f"SELECT energy_measured FROM {stored(folder / 'out', 'daily')} ORDER BY day")]


def test_a_column_that_ends_and_one_that_begins(tmp_path):
    text = extended(
        one=lambda _, row: row["P"] / 2,
        old=lambda m, row: row["P"] / 2 if m < 2000 else None,
        new=lambda m, row: row["P"] / 2 if m >= 2000 else None,
    )

    def summed(how):
        return Outcome(
            tmp_path, PLANT + source(names=WEATHER, power=f"{{ column = ['one', 'old', 'new'], combine = '{how}' }}"), **{"in": text}
        )

    assert "sum_present" in summed("sum").warnings
    outcome = summed("sum_present")
    assert energy(outcome) == ENERGY and outcome.warnings == ""


@pytest.mark.parametrize(
    ("columns", "mapping", "told"),
    [
        ({"U": lambda *_: 600, "I": lambda _, row: row["P"] / 600}, "column = ['U', 'I'], combine = 'product'", None),
        (
            {
                "pac": lambda _, row: row["P"] / 1000 if row["P"] > 999 else row["P"],
                "pacStr": lambda _, row: "kW" if row["P"] > 999 else "W",
            },
            "column = 'pac', unit_column = 'pacStr'",
            'unit_column = "pacStr"',
        ),
        (
            {
                "pac": lambda _, row: round(row["P"] * (1 if row["P"] > 300 else 100)),
                "pac_SF": lambda _, row: "0" if row["P"] > 300 else "-2",
            },
            "column = 'pac', exponent_column = 'pac_SF'",
            'exponent_column = "pac_SF"',
        ),
    ],
)
def test_power_from_two_columns(tmp_path, columns, mapping, told):
    text = {"in": extended(**columns)}
    outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, power=f"{{ {mapping} }}"), **text)
    assert energy(outcome) == ENERGY and outcome.warnings == ""
    if told:
        assert told in Outcome(tmp_path, PLANT + source(names=WEATHER, power="'pac'"), **text).warnings


def test_an_unknown_unit_in_its_column_gives_no_number(tmp_path):
    text = extended(pac=lambda _, row: row["P"], unit=lambda m, _: "W" if m < 1440 else "hp")
    outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, power="{ column = 'pac', unit_column = 'unit' }"), **{"in": text})
    assert '"hp" in the `unit_column`' in outcome.warnings and energy(outcome)[1:] == [None, None]


def test_a_rear_sensor_counts_in_the_ratio_and_not_in_the_irradiation(tmp_path):
    text = extended(R=lambda m, row: 0.15 * row["G"] if m < 2880 else None, bifacial=lambda _, row: row["P"] * (1 + 0.7 * 0.15))
    plant = PLANT.replace("noct = 45", "noct = 45, bifaciality = 0.7")
    outcome = Outcome(tmp_path, plant + source(names=WEATHER, power="'bifacial'", poa_rear="'R'"), **{"in": text})
    assert outcome.column("daily", "performance_ratio")[:2] == pytest.approx([RATIO] * 2, rel=0.003)
    assert outcome.column("daily", "irradiation") == pytest.approx([total(ROWS, "G", day) for day in range(3)], rel=0.003)
    assert outcome.column("daily", "flags") == [None, None, "incomplete"]


@pytest.mark.parametrize("start", ["2023-12-01", "2023-06-01"])
@pytest.mark.parametrize(
    "keys",
    [
        {"axis_tilt": 10, "gcr": 0.35, "max_angle": 55},
        {"axis_tilt": 30, "axis_azimuth": 160, "max_angle": 90},
        {"axes": 2, "max_angle": 80},
    ],
)
def test_a_trackers_angles_are_pvlibs(tmp_path, keys, start):
    """With only a beam, and no ground, the irradiance is the cosine of the angle of incidence."""
    times = pd.date_range(start, periods=144, freq="10min", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, 45, 0)
    zenith, azimuth = sun["apparent_zenith"], sun["azimuth"]
    if "axes" in keys:
        expected = (zenith - keys["max_angle"]).clip(lower=0)
    else:
        angles = [keys["axis_tilt"], keys.get("axis_azimuth", 180), keys["max_angle"], "gcr" in keys, keys.get("gcr", 0.3)]
        expected = pvlib.tracking.singleaxis(zenith, azimuth, *angles)["aoi"]
    ghi = (900 * zenith.map(math.radians).map(math.cos)).clip(lower=0)
    text = "time,ghi,dni,dhi,temp_air\n" + "".join(f"{time},{value},900,0,20\n" for time, value in ghi.items())
    tracker = ", ".join(f"{key} = {value}" for key, value in keys.items())
    outcome = Outcome(tmp_path, PLANT.replace("noct = 45", f"noct = 45, albedo = 0, tracker = {{ {tracker} }}"), sky=text)
    found = outcome.column("flat_samples", "poa_global")
    compared = [(poa, angle) for poa, angle, low in zip(found, expected, zenith, strict=True) if low < 85 and angle < 89]
    assert len(compared) > 35
    for poa, angle in compared:
        assert math.cos(math.radians(angle + 0.1)) <= poa / 900 <= math.cos(math.radians(max(0, angle - 0.1))) + 1e-6


def test_accumulating_irradiation_and_wind_in_components(tmp_path):
    amounts = [3600 * sum(row["G"] for row in ROWS[hour * 60 : hour * 60 + 60]) / 60 for hour in range(72)]
    totals = [total for day in range(3) for total in itertools.accumulate(amounts[day * 24 : day * 24 + 24])]
    # The noon of the last day is missing, so the hour after it has no amount either.
    rows = [f"{stamp(60 * hour + 60)},{totals[hour]},290,-3,4\n" for hour in range(72) if hour != 60]
    channels = {
        "poa_global": "{ column = 'ssrd', unit = 'J/m2', cumulative = true }",
        "temp_air": "{ column = 't2m', unit = 'K' }",
        "wind_speed": "{ column = ['u10', 'v10'], combine = 'magnitude' }",
    }
    fleet = PLANT + source(names=(), keys="time = { label = 'end', interval = '1h' }", **channels)
    outcome = Outcome(tmp_path, fleet, **{"in": "time,ssrd,t2m,u10,v10\n" + "".join(reversed(rows))})
    assert outcome.column("daily", "irradiation")[:2] == pytest.approx([total(ROWS, "G", day) for day in range(2)], rel=1e-6)
    assert set(outcome.column("readings", "wind_speed")) == {5.0}
    assert outcome.column("readings", "poa_global")[60] is None


def test_illuminance(tmp_path):
    text = {"in": extended(**{"light_klx": lambda _, row: row["G"] * 0.12})}
    assert 'unit = "klx"' in Outcome(tmp_path, PLANT + source(names=WEATHER, poa_global="'light_klx'"), **text).warnings
    outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, poa_global="{ column = 'light_klx', unit = 'klx' }"), **text)
    assert outcome.column("daily", "irradiation")[0] == pytest.approx(total(ROWS, "G"), rel=0.01)


RECORDS = [{"date": stamp(60 * hour) + ":00", "value": value or None} for hour, value in enumerate(HOURS)]
OTHERS = [record | {"value": 5} for record in RECORDS]


@pytest.mark.parametrize(
    ("reply", "keys"),
    [
        ({"energy": {"unit": "Wh", "values": RECORDS}}, ""),
        ({"energy": {"values": RECORDS}, "load": {"values": OTHERS}}, "rows = 'energy.values'"),
        ({"meters": [{"type": "Load", "values": OTHERS}, {"type": "Production", "values": RECORDS}]}, "only = { type = 'Production' }"),
        ({"data": [{"array": "a", "points": RECORDS}]}, "rows = 'data.points'\narray_column = 'array'"),
        ({"date": [record["date"] for record in RECORDS], "value": HOURS}, ""),
        ({"value": {record["date"]: record["value"] for record in RECORDS}}, ""),
        ({"date": f"{START.isoformat()}+00:00", "value": {str(3600 * hour): value for hour, value in enumerate(HOURS)}}, ""),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_rows_inside_a_json_reply(tmp_path, reply, keys, indent):
    mapping = f"{keys}\n{BY_HOUR}\nchannels = {{ power = {{ column = 'value', unit = 'Wh' }} }}"
    assert run_file(tmp_path, "reply.json", json.dumps(reply, indent=indent), mapping) == ENERGY
    assert count(tmp_path / "out", "readings") == 72


def test_a_reply_with_two_lists_of_rows_is_kept_and_names_them(tmp_path):
    (tmp_path / "reply.json").write_text(json.dumps({"energy": RECORDS, "load": OTHERS}))
    (tmp_path / "fleet.toml").write_text(f"{PLANT}[[source]]\nid = 'in'\nfiles = '*.json'\n{BY_HOUR}\nchannels = {{ power = 'value' }}")
    done = pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "reply.json", status=1)
    assert '["energy", "load"]' in done.stderr and "`rows`" in done.stderr and count(tmp_path / "out", "rejects") == 1


def test_an_archive_keyed_by_seconds_since_its_start(tmp_path):
    values = {str(60 * minute): ROWS[minute]["P"] for minute in range(0, len(ROWS), 5)}
    device = {"Data": {"PowerReal_PAC_Sum": {"Unit": "W", "Values": values}}, "Start": "2023-05-08T02:00:00+02:00"}
    keys = "time = { column = 'Body.Data.inverter/1.Start' }\nchannels = { power = 'Body.Data.inverter/1.Data.PowerReal_PAC_Sum.Values' }"
    assert run_file(tmp_path, "archive.json", json.dumps({"Body": {"Data": {"inverter/1": device}}}), keys) == ENERGY


@pytest.mark.parametrize(("label", "shift", "column"), [("start", 0, "12:00"), ("end", 1, "HH:MM")])
def test_a_column_for_each_time_of_day(tmp_path, label, shift, column):
    header = ";".join(["date", *(f"{(hour + shift) % 24}:00" for hour in range(24)), "total"])
    rows = [
        ";".join([f"{8 + day:02}.05.2023", *(f"{value / 1000:.3f}".replace(".", ",") for value in HOURS[day * 24 : day * 24 + 24]), "9"])
        for day in range(3)
    ]
    keys = f"time = {{ column = 'date', label = '{label}', interval = '1h' }}\nchannels = {{ power = {{ column = '{column}', unit = 'kWh' }} }}"
    assert run_file(tmp_path, "days.csv", "\n".join([header, *rows]), keys) == ENERGY
    assert sql(f"SELECT count(*), epoch(min(time)) % 86400 FROM {stored(tmp_path / 'out', 'readings')}") == [(72, 1800)]


def test_daily_totals_stay_on_their_days_when_the_clocks_change(tmp_path):
    days = [datetime.date(2023, 3, 24) + datetime.timedelta(days) for days in range(5)]
    text = "day,kWh\n" + "".join(f"{day},{10 + 9 * (day.day % 2)}\n" for day in days)
    keys = "time = { column = 'day', label = 'start', interval = '1d' }\nchannels = { power = { column = 'kWh', unit = 'kWh' } }"
    found = run_file(tmp_path, "totals.csv", text, keys, PLANT.replace('"UTC"', '"Europe/Paris"'))
    assert found == pytest.approx([10_000, 19_000, 10_000, 19_000, 10_000])


def test_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("May")
    for column, name in enumerate(["date", "Yield"]):
        sheet.write(2, column + 1, name)
    for hour, value in enumerate(HOURS):
        sheet.write(3 + hour, 1, START + datetime.timedelta(hours=hour), xlwt.easyxf(num_format_str="D/M/YY h:mm"))
        sheet.write(3 + hour, 2, value)
    book.save(tmp_path / "made.xls")
    keys = f"{BY_HOUR}\nchannels = {{ power = {{ column = 'Yield', unit = 'Wh' }} }}"
    assert run_file(tmp_path, "old.xls", (tmp_path / "made.xls").read_bytes(), keys) == ENERGY
