"""`init` judges columns by their values too, and is right or says that it is unsure."""

import itertools
import json
import math

import pytest
import tomllib
from harness import pvtherm, sql, stored
from plant import CHANNELS, RATIO, Outcome, series, stamp, sun, table, total

ROWS = series(2)


def propose(folder, text):
    (folder / "in.csv").write_text(text)
    written = pvtherm("init", folder / "in.csv").stdout
    (folder / "fleet.toml").write_text(written)
    assert "rejected" not in pvtherm("check", "--config", folder / "fleet.toml", folder / "in.csv").stderr
    return written, tomllib.loads(written)["source"][0]


def with_columns(**columns):
    return table([{name: value(minute, row) for name, value in columns.items()} for minute, row in enumerate(ROWS)], list(columns))


def test_lookalikes_are_passed_over_for_the_real_columns(tmp_path):
    text = with_columns(
        installed=lambda *_: "2019-03-01",
        AmbientFan=lambda _, row: 2400 * (row["G"] > 300),
        AirCooler=lambda _, row: 900 * (row["G"] > 300),
        H_sun=lambda minute, _: math.degrees(math.asin(sun(minute)[2])),
        POA_2=lambda _, row: row["G"] * 0.11,
        POA_1=lambda _, row: row["G"],
        ac_power_lost=lambda _, row: max(0, row["P"] - 7500),
        Power=lambda _, row: row["P"],
        Temperature=lambda _, row: row["Ta"],
        panel_temp_C=lambda _, row: row["Tm"],
    )
    header, rest = text.split("\n", 1)
    swapped = "\n".join(",".join([cells[1], cells[0], *cells[2:]]) for cells in (line.split(",") for line in [header, *rest.splitlines()]))
    written, source = propose(tmp_path, swapped)
    assert source["time"]["column"] == "time"
    assert source["channels"] == {"poa_global": "POA_1", "temp_air": "Temperature", "temp_module": "panel_temp_C", "power": "Power"}
    assert "# rated_power =" in written and "# gamma =" in written


def test_a_column_that_its_values_contradict_is_not_taken_silently(tmp_path):
    written, source = propose(
        tmp_path, with_columns(sun=lambda minute, _: 90 * sun(minute)[2], **{"Ambient (C)": lambda _, row: row["Ta"]})
    )
    assert source["channels"] == {"temp_air": "Ambient (C)"} and "TODO: no column looks like irradiance" in written
    written, _ = propose(tmp_path, with_columns(**{"POA (W/m2)": lambda _, row: row["G"] * 0.08}))
    assert "UNSURE: it reaches only" in written


def test_a_table_under_a_metadata_block(tmp_path):
    names = {"temperature_2m (°C)": "Ta", "wind_speed_10m (km/h)": "Ws", "global_tilted_irradiance (W/m²)": "G"}
    block = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n45.0,0.1,80.0,0,GMT,GMT\n\n"
    _, source = propose(tmp_path, block + with_columns(**{name: lambda _, row, key=key: row[key] for name, key in names.items()}))
    air, wind, light = names
    assert source["time"]["column"] == "time"
    assert source["channels"] == {"poa_global": light, "temp_air": air, "wind_speed": {"column": wind, "unit": "km/h"}}


def test_plants_counters_and_long_tables(tmp_path):
    counts = list(itertools.accumulate(row["P"] / 60_000 for row in ROWS))
    rows = [f"{stamp(m)},{plant},{ROWS[m]['G'] / 1000:.4f},{counts[m]:.2f}\n" for m in range(0, 2880, 15) for plant in [4101, 4102]]
    written, source = propose(tmp_path, "DATE_TIME,PLANT_ID,IRRADIATION,Yield (kWh)\n" + "".join(rows))
    assert (source["plant_column"], [plant["id"] for plant in tomllib.loads(written)["plant"]]) == ("PLANT_ID", ["4101", "4102"])
    assert source["channels"] == {
        "poa_global": {"column": "IRRADIATION", "unit": "kW/m2"},
        "energy_total": {"column": "Yield (kWh)", "unit": "kWh"},
    }

    tags = {"sensor.irradiance": "G", "sensor.outdoor_temperature": "Ta", "sensor.door": "Ws"}
    rows = [f"{tag},{ROWS[m][key]:.1f},{stamp(m)}\n" for m in range(0, 2880, 10) for tag, key in tags.items()]
    _, source = propose(tmp_path, "what,reads,changed\n" + "".join(rows))
    assert source["long"] == {"tag": "what", "value": "reads"}
    assert source["channels"] == {"poa_global": "sensor.irradiance", "temp_air": "sensor.outdoor_temperature"}


def test_daily_totals_of_production_among_other_meters(tmp_path):
    rows = series(8)
    made = [total(rows, "P", day) / 1000 for day in range(8)]
    lines = [f"{stamp(day * 1440)[:10]},{5 + day / 9:.1f},{energy:.3f},{energy - 9:.1f},16.{day}\n" for day, energy in enumerate(made)]
    written, source = propose(tmp_path, "Time,Purchased Energy(kWh),PV(kWh),Feed-in(kWh),Load(kWh)\n" + "".join(lines))
    assert source["channels"] == {"power": {"column": "PV(kWh)", "unit": "kWh"}}
    weather = table(rows, ["G", "Ta"], step=60).replace("time,G,Ta", "time,poa_global,temp_air")
    outcome = Outcome(
        tmp_path, written.replace("# rated_power", "rated_power"), **{"in": (tmp_path / "in.csv").read_text(), "weather": weather}
    )
    assert outcome.column("daily", "energy_measured") == pytest.approx([1000 * energy for energy in made], rel=1e-4)
    assert outcome.column("daily", "performance_ratio") == pytest.approx([RATIO] * 8, rel=0.05) and outcome.rows("events", "kind") == []


@pytest.mark.parametrize(
    "names",
    [
        {"poa_global": "Solar_Rad.", "temp_air": "Temp_Out", "power": "generated_kW"},
        {"poa_global": "sensor.solar_irradiance", "power": "sensor.pv_power"},
        {"poa_global": "斜面辐照度", "temp_air": "环境温度", "wind_speed": "风速", "temp_module": "组件温度", "power": "有功功率"},
    ],
)
def test_headings_from_the_field(tmp_path, names):
    keys = {channel: key for key, channel in CHANNELS.items()}
    columns = {heading: lambda _, row, key=keys[channel]: row[key] for channel, heading in names.items()}
    others = {
        "Grid power factor": lambda *_: 0.99,
        "Grid frequency": lambda *_: 50,
        "Load power": lambda m, _: 400 + m % 90,
        "Power state": lambda *_: "ok",
    }
    _, source = propose(tmp_path, with_columns(**others, **columns))
    assert {channel: mapping if isinstance(mapping, str) else mapping["column"] for channel, mapping in source["channels"].items()} == names


def test_a_reanalysis_and_a_json_reply_of_any_size(tmp_path):
    totals = [total for day in range(2) for total in itertools.accumulate(3600 * ROWS[day * 1440 + 60 * hour]["G"] for hour in range(24))]
    lines = [f"{stamp(60 * hour + 60)},-1.{hour},2.{hour},{290 + hour % 9},{total:.0f}\n" for hour, total in enumerate(totals)]
    _, source = propose(tmp_path, "valid_time,u10,v10,t2m,ssrd\n" + "".join(lines))
    assert source["modelled"] and source["channels"] == {
        "temp_air": {"column": "t2m", "unit": "K"},
        "ghi": {"column": "ssrd", "unit": "J/m2", "cumulative": True},
        "wind_speed": {"column": ["u10", "v10"], "combine": "magnitude"},
    }
    records = [{"time": stamp(minute), "power": {"solar": {"power": row["P"]}}} for minute, row in enumerate(series(6))]
    reply = json.dumps({"data": records}, indent=4)
    _, source = propose(tmp_path, reply)
    assert len(reply) > 1 << 20 and (source["time"]["column"], source["channels"]) == ("time", {"power": "power.solar.power"})


def test_many_files_get_one_source_and_an_asset_list(tmp_path):
    text = with_columns(POA=lambda _, row: row["G"], Ambient=lambda _, row: row["Ta"])
    for plant, month in itertools.product(range(40), [5, 6]):
        (tmp_path / "in" / f"site{plant}").mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / f"site{plant}" / f"log_2023-{month:02}.csv").write_text(text.replace("2023-05", f"2023-{month:02}"))
    pvtherm("init", tmp_path / "in", "--out", tmp_path / "fleet.toml")
    written = (tmp_path / "fleet.toml").read_text()
    assert [source["files"] for source in tomllib.loads(written)["source"]] == ["{plant}/log_2023-*.csv"] and written.count("\n") < 25
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "in")
    assert sql(f"SELECT count(DISTINCT plant), count(*) FROM {stored(tmp_path / 'out', 'daily')}") == [(40, 160)]


def test_parts_of_one_history_are_one_plant(tmp_path):
    header, *rows = with_columns(POA=lambda _, row: row["G"]).splitlines(keepends=True)
    for name, part in [("first", rows[:288]), ("second", rows[288:])]:
        (tmp_path / f"{name}.csv").write_text(header + "".join(part))
    proposed = tomllib.loads(pvtherm("init", tmp_path).stdout)
    assert (len(proposed["plant"]), len(proposed["source"])) == (1, 1)


EDITS = {
    "pvod": [
        ('"+08:00"', '"Asia/Shanghai"'),
        ("# defaults.gamma = -0.004", "defaults.gamma = -0.0041"),
        ("# defaults.mounting", "defaults.mounting"),
        ("channels.dhi", "# channels.dhi"),
    ],
    "india": [
        ('"UTC"', '"Asia/Kolkata"'),
        ("# rated_power = 10000", "rated_power = 1500000"),
        ("# gamma", "gamma"),
        ("# mounting", "mounting"),
        ('power = "AC_POWER"', 'power = { column = "AC_POWER", unit = "kW" }'),
    ],
}


@pytest.mark.parametrize("name", EDITS)
def test_a_real_fleet_takes_a_short_file_and_a_few_edits(shared, tmp_path, name):
    folder = shared / "field" / name
    files = sorted(folder.glob("*.csv*"))
    written = pvtherm("init", *files).stdout
    assert written.count("\n") <= 40
    for old, new in EDITS[name]:
        assert written.count(old) == 1
        written = written.replace(old, new)
    (tmp_path / "fleet.toml").write_text(written)
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "found", *files)
    pvtherm(
        "run", "--config", folder / "fleet.toml", "--out", tmp_path / "expected", *(file for file in files if file.name != "metadata.csv")
    )
    expected, found = (
        sql(
            f'SELECT plant, "array", day, round(performance_ratio, 9), round(performance_ratio_corrected, 9) FROM {stored(tmp_path / each, "daily")} ORDER BY ALL'
        )
        for each in ["expected", "found"]
    )
    assert len(expected) > 700 and found == expected
