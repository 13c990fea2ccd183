"""`init` judges columns by their values too, and is right or says that it is unsure."""

import itertools
import math

import tomllib
from harness import pvtherm
from plant import series, stamp, sun, table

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
