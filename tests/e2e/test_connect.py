"""`init` and `check` on real layouts, and the binary formats as their usual libraries write them."""

import datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomllib
from harness import ROOF, count, pvtherm, sql, stored

PORTAL = "Weather Station 1 (Standard w/ POA GHI), "
LAYOUTS = {
    "example_meas_data_aeheaders.csv": (
        "time = { column = 'Timestamp', format = '%m/%d/%y %H:%M' }\n"
        f"channels = {{ poa_global = '{PORTAL}Sun', temp_air = '{PORTAL}TempF', temp_module = '{PORTAL}Temp1' }}",
        (1440, "1990-10-09 00:00", "temp_air", 17.7506661),
    ),
    "meteo2020_03_04.txt": (
        "time = { column = 1 }\nchannels = { dni = 'Bn', temp_air = 'Temp. Ai 1' }",
        (1440, "2020-03-04 00:00", "temp_air", 12.266),
    ),
    "midc_raw_short_header_20191115.txt": (
        "time = { column = ['Year', 'DOY', 'CST'], format = '%Y %j %H%M' }\nchannels = { dni = 'Direct Normal [W/m^2]' }",
        (1440, "2019-11-15 00:00", "dni", 0),
    ),
    "serf_west_15min.csv": (
        "time = { column = 1 }\nchannels = { temp_module = ['module_temp_1__781', 'module_temp_2__782', 'module_temp_3__783'] }",
        (480, "2022-01-02 00:01", "temp_module", -6.4798),
    ),
    "snow_data.csv": (
        "time = { column = 'Timestamp', format = '%m/%d/%Y %H:%M' }\nchannels = { poa_global = 'POA [W/m²]' }",
        (576, "2022-01-05 00:00", "poa_global", 1.069027),
    ),
}


def fleet_for(folder, mapping, plant=ROOF):
    (folder / "fleet.toml").write_text(f"{plant}\n[[source]]\nid = 's'\nfiles = '*'\nplant = 'roof'\n{mapping}")
    return folder / "fleet.toml"


def test_every_real_layout_is_read(shared, tmp_path):
    assert {path.name for path in (shared / "data/layouts").iterdir()} == LAYOUTS.keys()
    for name, (mapping, (rows, time, channel, value)) in LAYOUTS.items():
        pvtherm("run", "--config", fleet_for(tmp_path, mapping), "--out", tmp_path / name, shared / "data/layouts" / name)
        assert (count(tmp_path / name, "readings"), count(tmp_path / name, "rejects")) == (rows, 0)
        assert count(tmp_path / name, "readings", f"time = '{time}' AND {channel} = {value}") == 1


def test_init_finds_time_and_channels_or_says_that_it_is_unsure(shared, real_files):
    def columns(written):
        written = written["column"] if isinstance(written, dict) else written
        return written if isinstance(written, list) else [written]

    sources = tomllib.loads((shared / "data/fleet.toml").read_text())["source"]
    for file in real_files:
        (known,) = [source for source in sources if file.match(source["files"])]
        text = pvtherm("init", file).stdout
        (proposed,) = tomllib.loads(text)["source"]
        assert columns(proposed["time"]) == columns(known["time"]), file
        assert "TODO" in next(line for line in text.splitlines() if line.startswith("timezone"))
        for channel, written in known["channels"].items():
            line = next(line for line in text.splitlines() if line.startswith(f"{channel} = "))
            is_offered = "UNSURE" in line and any(column in line for column in columns(written))
            assert columns(proposed["channels"][channel])[0] in columns(written) or is_offered, (file, line)


def test_check_warns_of_units_and_clocks(shared, tmp_path):
    portal, mapping = shared / "data/layouts/example_meas_data_aeheaders.csv", LAYOUTS["example_meas_data_aeheaders.csv"][0]
    assert "the header gives temp_air in F" in pvtherm("check", "--config", fleet_for(tmp_path, mapping), portal).stderr
    converted = (
        mapping.replace(f"= '{PORTAL}T", f"= {{ unit = 'F', column = '{PORTAL}T")
        .replace("F', temp", "F' }, temp")
        .replace("1' }", "1' } }")
    )
    assert "the values look like °C" in pvtherm("check", "--config", fleet_for(tmp_path, converted), portal).stderr

    week = shared / "data/minute-week/tmod_sample_data_subset.csv"
    sound = pvtherm("check", "--config", shared / "data/fleet.toml", shared / "data/sandia", shared / "data/tucson-dni")
    assert "warning" not in sound.stderr
    assert "2015-11-11T06:59:30Z" in sound.stdout
    wrong = "time = { timezone = '+06:00' }\nchannels = { poa_global = { column = 'poa_global', scale = 0.001 }, temp_air = { column = 'temp_air', scale = 4 } }"
    warnings = pvtherm("check", "--config", fleet_for(tmp_path, wrong), week).stderr
    assert "looks like kW/m²" in warnings
    assert "temp_air looks like °F" in warnings
    assert "before noon" in pvtherm("check", "--config", fleet_for(tmp_path, "time = { timezone = '+06:00' }"), week).stderr


def test_a_portal_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.title = "Empty"
    for name, rows in {
        "First": [["2024-10-27 01:30:00 DST", 1.008, "N/A"], ["2024-10-27 02:30:00 DST", "2,5", "-"], ["2024-10-27 02:30:00", 3, 20]],
        "Overlapping": [[datetime.datetime(2024, 10, 27, 1, 30), 1.008, "N/A"], [datetime.datetime(2024, 10, 27, 4), 4, 21.5]],
    }.items():
        sheet = workbook.create_sheet(name)
        for row in [
            ["Plant report"],
            ["Note: made on 27/10/2024"],
            [],
            ["Start Time", "Irradiance(W/㎡)", "Ambient temperature(℃)"],
            *rows,
        ]:
            sheet.append(row)
    workbook.save(tmp_path / "portal.xlsx")
    mapping = "time = { column = 'start time' }\nchannels = { poa_global = 'Irradiance(W/㎡)', temp_air = 'Ambient temperature(℃)' }"
    config = fleet_for(tmp_path, mapping, ROOF.replace("UTC", "Europe/Madrid"))
    done = pvtherm("run", "--config", config, "--out", tmp_path / "out", tmp_path / "portal.xlsx")
    assert "1 duplicates, 1 rejected" in done.stdout
    assert "is ambiguous" in done.stderr
    found = sql(f"SELECT strftime(time, '%H:%M'), poa_global, temp_air FROM {stored(tmp_path / 'out', 'readings')} ORDER BY time")
    assert found == [("23:30", 1.008, None), ("00:30", 2.5, None), ("03:00", 4, 21.5)]


@pytest.mark.parametrize(("zone", "hour"), [("America/Denver", 0), (None, 22)])
def test_parquet_input(tmp_path, zone, hour):
    stamps = pa.array([1717200000000, 1717200060000], pa.timestamp("ms", zone))
    pq.write_table(
        pa.table({"time": stamps, "temp_air": pa.array([1.008, None], pa.float32()), "note": ["a,b", 'c"']}), tmp_path / "in.parquet"
    )
    pvtherm("run", "--config", fleet_for(tmp_path, "", ROOF.replace("UTC", "+02:00")), "--out", tmp_path / "out", tmp_path / "in.parquet")
    assert sql(f"SELECT hour(time), temp_air FROM {stored(tmp_path / 'out', 'readings')} ORDER BY time") == [(hour, 1.008), (hour, None)]
