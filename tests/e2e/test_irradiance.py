"""Horizontal irradiance and weather services' files, against pvlib."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from harness import count, pvtherm, sql, stored

ARRAYS = {
    "south": "tilt = 30, azimuth = 180",
    "wall": "tilt = 90, azimuth = 75, albedo = 0.6",
    "steep": "tilt = 70, azimuth = 0",
    "flat": "tilt = 0",
    "tracker": "tracker = { axis_azimuth = 170, max_angle = 50 }",
    "backtracker": "tracker = { axis_azimuth = 180, max_angle = 60, gcr = 0.45 }",
}


def plane_of(name, sun):
    if "tracker" not in name:
        return {"south": (30, 180), "wall": (90, 75), "steep": (70, 0), "flat": (0, 0)}[name]
    axis, most, gcr = (170, 50, None) if name == "tracker" else (180, 60, 0.45)
    angles = pvlib.tracking.singleaxis(sun.apparent_zenith, sun.azimuth, 0, axis, most, gcr is not None, gcr or 0.3)
    return angles.surface_tilt, angles.surface_azimuth


@pytest.mark.parametrize(("latitude", "longitude"), [(47.3, 11.4), (-33.9, 151.2), (69.6, 18.9), (1.3, -78.5)])
@pytest.mark.parametrize("sent", [["ghi"], ["ghi", "dhi"], ["ghi", "dni", "dhi"]])
def test_splitting_transposition_and_tracking_agree_with_pvlib(tmp_path, latitude, longitude, sent):
    dice = np.random.default_rng(len(sent))
    times = pd.date_range("2023-01-01", "2024-01-01", freq="101min", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, latitude, longitude, 600)
    sun = sun[sun.apparent_zenith < 89.9]
    extra = pvlib.irradiance.get_extra_radiation(sun.index)
    sky = pd.DataFrame({"ghi": extra * np.cos(np.radians(sun.apparent_zenith)) * dice.uniform(0.05, 0.85, len(sun))})
    split = pvlib.irradiance.erbs(sky.ghi, sun.zenith, sun.index)
    sky["dhi"] = split.dhi if sent == ["ghi"] else sky.ghi * dice.uniform(0.2, 1, len(sun))
    sky["dni"] = split.dni if sent == ["ghi"] else pvlib.irradiance.dni(sky.ghi, sky.dhi, sun.zenith).fillna(0)
    sky[sent].assign(plant="p", temp_air=20).to_csv(tmp_path / "sky.csv", index_label="time")
    arrays = "".join(f"{{ id = '{name}', kind = 'flat_plate', {keys} }}," for name, keys in ARRAYS.items()) + "{ id = 'h', kind = 'hcpv' }"
    place = f"latitude = {latitude}\nlongitude = {longitude}\naltitude = 600"
    (tmp_path / "fleet.toml").write_text(f"[[plant]]\nid = 'p'\ntimezone = 'UTC'\n{place}\narray = [{arrays}]")
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "sky.csv")

    # Perez's model jumps between its classes of sky, and Erbs's at 87°, so a sample on such an edge can go either way.
    lowness = 1.041 * np.radians(sun.apparent_zenith) ** 3
    clearness = ((sky.dhi + sky.dni) / sky.dhi + lowness) / (1 + lowness)
    edges = [abs(clearness / edge - 1) < 2e-4 for edge in [1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2]]
    is_clear_cut = ~np.any([*edges, abs(sun.zenith - 87) < 0.005, abs(sun.zenith - 88) < 0.005], axis=0)
    assert is_clear_cut.mean() > 0.99
    for name in ARRAYS:
        albedo = 0.6 if name == "wall" else 0.2
        expected = pvlib.irradiance.get_total_irradiance(
            *plane_of(name, sun), sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi, extra, albedo=albedo, model="perez"
        ).poa_global
        found = sql(f"SELECT poa_global FROM {stored(tmp_path / 'out', 'flat_samples')} WHERE \"array\" = '{name}' ORDER BY time")
        assert abs(np.ravel(found) - expected)[is_clear_cut].max() < 1, name
    beam = sql(f"SELECT dni FROM {stored(tmp_path / 'out', 'hcpv_samples')} ORDER BY time")
    assert abs(np.ravel(beam) - sky.dni)[is_clear_cut].max() < 1
    assert count(tmp_path / "out", "flat_samples", "irradiance_source != 'transposed'") == 0


def run_export(folder, path, latitude=45, longitude=8):
    array = "{ id = 'a', kind = 'flat_plate', tilt = 30, azimuth = 180, wind_height = 2 }"
    plant = f"[[plant]]\nid = 'p'\ntimezone = 'America/Chicago'\nlatitude = {latitude}\nlongitude = {longitude}\narray = [{array}]\n"
    (folder / "fleet.toml").write_text(f"{plant}[[source]]\nid = 'w'\nfiles = '*'\nplant = 'p'")
    return pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", "--replace", path)


def read_pvgis_hourly(path):
    frame, _ = pvlib.iotools.read_pvgis_hourly(path)
    return frame.assign(poa_global=frame.poa_direct + frame.poa_sky_diffuse + frame.poa_ground_diffuse)


def read_bare_pvgis_year(path):
    """pvlib's reader needs the lines above the table, which this file lacks."""
    frame = pd.read_csv(path).rename(columns=pvlib.iotools.pvgis.VARIABLE_MAP)
    return frame.set_index(pd.to_datetime(frame["time(UTC)"], format="%Y%m%d:%H%M", utc=True))


def read_tmy3(path):
    """pvlib moves the midnight that ends 28 February of a leap year on to 1 March."""
    frame, _ = pvlib.iotools.read_tmy3(path)
    is_moved = frame.index.is_leap_year & (frame.index.strftime("%m-%d %H") == "03-01 00")
    return frame.set_index(frame.index - pd.to_timedelta(is_moved.astype(int), "D"))


EXPORTS = [
    ("NLD_*.epw", lambda path: pvlib.iotools.read_epw(path)[0], 30, 10, (52.3, 4.77)),
    ("723170TYA.CSV", read_tmy3, -30, 10, (36.1, -79.95)),
    ("test_read_psm4.csv", lambda path: pvlib.iotools.read_nsrdb_psm4(path)[0], 0, 2, (40.53, -108.54)),
    ("solaranywhere_*", lambda path: pvlib.iotools.read_solaranywhere(path)[0], -2.5, 10, (44.47, -73.21)),
    ("pvgis_hourly_*", read_pvgis_hourly, 0, 10, (45, 8)),
    ("pvgis_tmy_*", read_bare_pvgis_year, 0, 10, (45, 8)),
]


@pytest.mark.parametrize(("name", "read", "to_middle", "wind_height", "place"), EXPORTS, ids=[export[0] for export in EXPORTS])
def test_each_export_gives_pvlibs_values_and_times_and_no_finding(shared, tmp_path, name, read, to_middle, wind_height, place):
    (path,) = (shared / "field/exports").glob(name)
    done, out = run_export(tmp_path, path, *place), tmp_path / "out"
    assert done.stderr == ""
    expected = read(path).sort_index()
    channels = [channel for channel in ["ghi", "dni", "dhi", "poa_global", "temp_air", "wind_speed"] if channel in expected]
    found = np.array(sql(f"SELECT epoch(time), {', '.join(channels)} FROM {stored(out, 'readings')} ORDER BY time"))
    assert list(found[:, 0]) == [time.timestamp() + 60 * to_middle for time in expected.index]
    np.testing.assert_allclose(found[:, 1:], expected[channels], atol=1e-9)
    ((wind,),) = sql(f"SELECT avg(wind_speed) FROM {stored(out, 'flat_samples')}")
    assert wind == pytest.approx(expected.wind_speed.mean() * (2 / wind_height) ** (1 / 7))
    assert count(out, "flat_samples", "irradiance_source = 'modelled' AND temp_estimate IS NOT NULL") == len(expected)
    assert count(out, "events") == 0


def test_pvgis_has_the_same_true_times_in_its_csv_and_its_epw(shared, tmp_path):
    found = []
    for path in sorted((shared / "field/pvgis-tmy").glob("tmy_*")):
        run_export(tmp_path, path)
        found.append(sql(f"SELECT time::TEXT, ghi, temp_air FROM {stored(tmp_path / 'out', 'readings')} ORDER BY time"))
    assert found[0] == found[1] and len(found[0]) == 8760
    assert ("2018-01-01 09:10:34+00", 149, 3.23) in found[0]


def test_a_pvsyst_result_gives_its_weather_in_standard_time(shared, tmp_path):
    run_export(tmp_path, shared / "field/exports/pvsyst_example_HourlyRes_2.CSV", 30.3, -97.7)
    rows = sql(f"SELECT time::TEXT, poa_global, ghi, temp_air, temp_module FROM {stored(tmp_path / 'out', 'readings')} ORDER BY time")
    assert (len(rows), rows[8]) == (8760, ("1990-01-01 14:30:00+00", 263.07, 143, 13.3, None))


OPEN_METEO = {
    "latitude": 45.0,
    "longitude": 8.0,
    "utc_offset_seconds": 7200,
    "hourly_units": {"time": "iso8601", "temperature_2m": "°F", "wind_speed_10m": "km/h", "shortwave_radiation": "W/m²"},
    "hourly": {
        "time": ["2024-06-01T12:00", "2024-06-01T13:00"],
        "temperature_2m": [68, 77],
        "wind_speed_10m": [18, None],
        "shortwave_radiation": [700, 800],
    },
}
OPEN_METEO_CSV = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
45.0,8.0,250.0,7200,Europe/Rome,CEST

time,temperature_2m (°F)
2024-06-01T13:15,78

time,temperature_2m (°F),wind_speed_10m (km/h),shortwave_radiation (W/m²)
2024-06-01T12:00,68,18,700
2024-06-01T13:00,77,NaN,800

time,temperature_2m_max (°F)
2024-06-01,80
"""
SPLIT_HOURS = [
    ("09:30", 3600, 700, None, None),
    ("10:00", None, None, 20, 5),
    ("10:30", 3600, 800, None, None),
    ("11:00", None, None, 25, None),
]
HALF_HOUR = [("09:45", 1800, 700, 20, 5)]
SOLCAST = {"air_temp": 20, "ghi": 700, "wind_speed_10m": 5, "period_end": "2024-06-01T10:00:00.0000000Z", "period": "PT30M"}
PVGIS = {
    "inputs": {"location": {"latitude": 45, "longitude": 8, "irradiance_time_offset": 0.5}, "meteo_data": {}},
    "outputs": {"tmy_hourly": [{"time(UTC)": "20240601:0900", "T2m": 20, "G(h)": 700, "WS10m": 5}]},
}
WRITTEN = {
    "open-meteo.json": (json.dumps(OPEN_METEO), SPLIT_HOURS),
    "open-meteo-pretty.json": (json.dumps(OPEN_METEO, indent=2), SPLIT_HOURS),
    "open-meteo.csv": (OPEN_METEO_CSV, SPLIT_HOURS),
    "solcast.json": (json.dumps({"estimated_actuals": [SOLCAST]}), HALF_HOUR),
    "solcast.csv": ("air_temp,ghi,wind_speed_10m,period_end,period\n20,700,5,2024-06-01T12:00:00+02:00,PT30M\n", HALF_HOUR),
    "solcast-old.csv": ("PeriodEnd;Period;AirTemp;Ghi;WindSpeed10m\n2024-06-01T10:00:00Z;PT30M;20,000;700;5\n", HALF_HOUR),
    "pvgis.json": (json.dumps(PVGIS), [("09:30", 3600, 700, 20, 5)]),
}


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_open_meteos_quarter_hours_and_hours_are_both_read_and_no_time_twice(tmp_path, kind):
    """Two days of quarter hours have irradiance, and three days of hours have irradiance and air."""
    units = {"shortwave_radiation": "W/m²", "temperature_2m": "°C"}
    sections = {
        "minutely_15": ("15min", 193, {"shortwave_radiation": 15}),
        "hourly": ("h", 73, {"shortwave_radiation": 60, "temperature_2m": 20}),
    }
    document, text = {"latitude": 45.0, "longitude": 8.0, "utc_offset_seconds": 0}, "latitude,longitude,utc_offset_seconds\n45,8,0\n"
    for section, (step, rows, values) in sections.items():
        frame = pd.DataFrame({"time": pd.date_range("2024-06-01", periods=rows, freq=step).strftime("%Y-%m-%dT%H:%M"), **values})
        document |= {f"{section}_units": units, section: frame.to_dict("list")}
        text += "\n" + frame.rename(columns={name: f"{name} ({unit})" for name, unit in units.items()}).to_csv(index=False)
    (tmp_path / f"weather.{kind}").write_text(json.dumps(document) if kind == "json" else text)
    run_export(tmp_path, tmp_path / f"weather.{kind}")
    rows = sql(f"SELECT interval_seconds, ghi, temp_air, count(*) FROM {stored(tmp_path / 'out', 'readings')} GROUP BY ALL ORDER BY ALL")
    assert rows == [(900, 15, None, 193), (3600, 60, None, 24), (None, None, 20, 73)]


@pytest.mark.parametrize("name", WRITTEN)
def test_files_written_from_the_services_descriptions_need_no_mapping(tmp_path, name):
    text, expected = WRITTEN[name]
    (tmp_path / name).write_text(text)
    run_export(tmp_path, tmp_path / name)
    columns = "strftime(time, '%H:%M'), interval_seconds, ghi, round(temp_air, 9), round(wind_speed, 9)"
    assert sql(f"SELECT {columns} FROM {stored(tmp_path / 'out', 'readings')} WHERE modelled = 1 ORDER BY time") == expected
    assert count(tmp_path / "out", "rejects") == 0
    assert "km from plant p" in run_export(tmp_path, tmp_path / name, 50, 8).stderr or "solcast" in name
    assert "needs no mapping" in pvtherm("init", tmp_path / name).stdout
