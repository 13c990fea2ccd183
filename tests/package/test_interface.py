"""The installed Python package. tests/e2e/test_package.py runs these."""

import datetime
import io
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pvlib
import pvtherm
import pyarrow as pa
import pytest
from playwright.sync_api import sync_playwright

KEYS = {"noct": 45, "noct_2p": "a-si", "rated_power": 1000, "gamma": -0.004}
FLEET = """[[plant]]
id = "plant"
timezone = "Europe/Madrid"
array = [{ id = "a", kind = "flat_plate", noct = 45, noct_2p = "a-si", rated_power = 1000, gamma = -0.004 }]
[[source]]
id = "frame"
files = "*"
plant = "plant"
array = "a"
"""


def weather(start="2024-06-01", days=10, step="10min"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz="Europe/Madrid", inclusive="left")
    dice = np.random.default_rng(1)
    light = np.maximum(0, -900 * np.cos((times.hour + times.minute / 60 - 2) * np.pi / 12)) * dice.uniform(0.9, 1, len(times))
    frame = pd.DataFrame({"poa_global": light, "temp_air": 15 + light / 80, "wind_speed": dice.gamma(4, 0.5, len(times))}, index=times)
    frame["temp_air"] += dice.normal(0, 0.2, len(times))
    return frame.assign(temp_module=pvlib.temperature.faiman(**frame), power=0.9 * frame["poa_global"]).round(2)


def command(*arguments):
    subprocess.run([os.environ["PVTHERM_BINARY"], *map(str, arguments)], check=True, capture_output=True)


def in_order(table):
    table = table.select([name for name in table.column_names if name not in ("origin", "received")])
    return table.sort_by([(name, "ascending") for name in table.column_names[:8]])


def test_every_real_set_gives_the_commands_tables():
    tables = pvtherm.run(os.environ["REAL_FLEET"], os.environ["REAL_FILES"].split(os.pathsep), frames="pyarrow")
    for name, table in tables.items():
        assert in_order(table).equals(in_order(pvtherm.read(os.environ["REAL_RUN"], name, frames="pyarrow"))), name
    assert tables["hourly"].num_rows > 10_000
    some = pvtherm.read(os.environ["REAL_RUN"], "hourly", plant="bolzano", since=pd.Timestamp("2016-01-01"))
    everything = tables["hourly"].to_pandas()
    assert 0 < len(some) == ((everything["plant"] == "bolzano") & (everything["hour"] >= "2016-01-01")).sum()


def mixed(frame):
    frame = frame.astype({"temp_air": object})
    frame.iloc[5:9, 1] = ["n/a", None, "21.5", "70 °F"]
    return frame


SHAPES = {
    "plain": lambda frame: frame,
    "mixed types": mixed,
    "nullable": lambda frame: (
        frame.mask(frame > 850).astype({"poa_global": "Float64", "wind_speed": "float32"}).round({"power": 0}).astype({"power": "Int64"})
    ),
    "categorical": lambda frame: frame.astype({"wind_speed": "category"}),
    "duplicates": lambda frame: pd.concat([frame, frame.iloc[100:110], frame.iloc[200:210] + 1]),
    "no zone": lambda frame: frame.tz_localize(None),
    "missing times": lambda frame: frame.set_axis(frame.index.where(np.arange(len(frame)) % 500 != 7)),
    "out of range": lambda frame: frame.assign(
        temp_air=frame["temp_air"].mask(frame["wind_speed"] > 5, -9999).mask(frame["wind_speed"] < 0.4, np.inf), ghi=5000
    ),
}


@pytest.mark.filterwarnings("ignore::pvtherm.PvthermWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_a_frame_behaves_as_its_file_does(shape, tmp_path):
    """Over the night in which the clocks go back."""
    frame = SHAPES[shape](weather("2024-10-22"))
    frame.to_csv(tmp_path / "frame.csv", index_label="time")
    (tmp_path / "fleet.toml").write_text(FLEET)
    command("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "frame.csv")
    tables = pvtherm.estimate(frame, timezone="Europe/Madrid", **KEYS)
    for name in tables:
        found, expected = tables[name], pvtherm.read(tmp_path / "out", name)
        columns = ["line", "reason"] if name == "rejects" else list(expected)
        pd.testing.assert_frame_equal(
            *[each[columns].sort_values(columns[:6], ignore_index=True) for each in [found, expected]], check_exact=True
        )
    assert len(tables["hourly"]) > 200


def test_each_kind_of_frame_comes_back_as_it_went_in():
    frame = weather().rename_axis("time").reset_index().assign(plant="roof")
    expected = pa.Table.from_pandas(pvtherm.estimate(frame, **KEYS)["hourly"])
    for given in [pl.from_pandas(frame), pl.from_pandas(frame).with_columns(pl.col("plant").cast(pl.Categorical)), pa.table(frame)]:
        hourly = pvtherm.estimate(given, **KEYS)["hourly"]
        assert type(hourly) is type(given)
        assert pa.table(hourly).to_pylist() == expected.to_pylist()
    assert set(expected["plant"].to_pylist()) == {"roof"}


def long_weather():
    """Long enough for its columns to get pages of their own, and with gaps in the sensor."""
    frame = weather(step="3s")
    return frame.assign(temp_module=frame["temp_module"].where(frame.index.hour != 3))


@pytest.mark.parametrize("make", [weather, long_weather])
def test_pandas_gets_what_pyarrow_would_give_it(make):
    from_arrow = pvtherm.estimate(pa.table(make().reset_index(names="time")), **KEYS)
    for name, table in pvtherm.estimate(make(), **KEYS).items():
        pd.testing.assert_frame_equal(table, from_arrow[name].to_pandas(), check_exact=True)


@pytest.mark.parametrize("keeps_tables", [True, False])
def test_each_column_can_be_changed_and_changes_nothing_else(keeps_tables):
    tables = pvtherm.estimate(long_weather(), **KEYS)
    cells = pvtherm.cell_temperature(tables)
    samples = tables["flat_samples"]
    before, cells_before = samples.copy(), cells.copy()
    if not keeps_tables:
        del tables
    changed = {
        "temp_dynamic": 1.0,
        "temp_network": 2.0,
        "temp_cell_estimate": 3.0,
        "revision": 4,
        "time": samples.loc[9, "time"],
        "plant": "x",
    }
    for name, value in changed.items():
        samples.loc[0, name] = value
    assert samples.loc[0, list(changed)].to_dict() == changed
    pd.testing.assert_frame_equal(samples.iloc[1:], before.iloc[1:])
    pd.testing.assert_frame_equal(samples.drop(columns=list(changed)), before.drop(columns=list(changed)))
    pd.testing.assert_series_equal(cells, cells_before)
    if keeps_tables:
        pd.testing.assert_series_equal(pvtherm.cell_temperature(tables), cells_before)


def test_a_fleet_of_several_shards_comes_as_one_frame(tmp_path):
    command("simulate", "--out", tmp_path, "--flat", 40, "--hcpv", 30, "--days", 1)
    as_pandas, as_arrow = [pvtherm.run(tmp_path / "fleet.toml", tmp_path / "simulated.csv", frames=kind) for kind in ["pandas", "pyarrow"]]
    for name in as_pandas:
        pd.testing.assert_frame_equal(as_pandas[name], as_arrow[name].to_pandas(), check_exact=True)
    assert as_pandas["readings"].groupby("plant").size().tolist() == [1440] * 70


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_no_library_needs_another(library, tmp_path):
    for package in [np, pvtherm]:
        for path in Path(package.__file__).parents[1].iterdir():
            if (
                not path.name.lstrip("_").startswith(tuple({"pandas", "polars", "pyarrow"} - {library}))
                and not (tmp_path / path.name).exists()
            ):
                (tmp_path / path.name).symlink_to(path)
    script = f"""
import datetime, importlib.util, sys
sys.path.append("{tmp_path}")
assert [name for name in ["pandas", "polars", "pyarrow"] if importlib.util.find_spec(name)] == ["{library}"]
import pvtherm, {library} as library
times = [datetime.datetime(2024, 6, 1) + datetime.timedelta(minutes=minute) for minute in range(180)]
columns = dict(time=times, poa_global=[800.0] * 180, temp_air=[25] * 180, wind_speed=[3.0] * 180)
frame = library.table(columns) if "{library}" == "pyarrow" else library.DataFrame(columns)
tables = pvtherm.estimate(frame, timezone="+02:00", noct=45, noct_2p="a-si")
hourly, daily = tables["hourly"], dict(tables)["daily"]
print(type(hourly) is type(frame), len(hourly), hourly["hour"][0], round(float(str(hourly["temp_noct_2p"][0])), 2), daily["day"][0], hourly["valid"][0])
"""
    done = subprocess.run([sys.executable, "-S", "-c", script], capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "True 3 2024-05-31 22:00:00+00:00 41.83 2024-06-01 True", done.stderr


def test_errors_and_warnings_name_their_cause():
    frame = weather(days=1)
    for given, keys, error, words in [
        (frame.tz_localize(None), {}, pvtherm.ConfigError, "give timezone="),
        (frame, {"nocct": 45}, pvtherm.ConfigError, "did you mean `noct`"),
        (frame, {"noct": "hot"}, pvtherm.ConfigError, "^noct: invalid type"),
        (frame.iloc[:0], {}, pvtherm.InputError, "no rows"),
        (frame.reset_index(drop=True), {"timezone": "UTC"}, pvtherm.InputError, 'no column "time"'),
        (frame.add_prefix("x"), {}, pvtherm.InputError, "no column named after a channel"),
        ([1, 2], {}, pvtherm.InputError, "is no frame"),
    ]:
        with pytest.raises(error, match=words):
            pvtherm.estimate(given, **keys)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pvtherm.estimate(frame.rename(columns={"temp_air": "temp_airr"}).assign(plant=["a"] * 140 + ["b"] * 4), **KEYS)
    assert all(any(words in str(each.message) for each in caught) for words in ['did you mean "temp_air"', "4 of 144 rows rejected"])
    assert {(each.category, each.filename) for each in caught} == {(pvtherm.PvthermWarning, __file__)}
    with pytest.raises(pvtherm.ConfigError, match="hourly"):
        pvtherm.read(os.environ["REAL_RUN"], "hourli")


def test_other_threads_run_meanwhile_and_ctrl_c_stops_the_work(tmp_path):
    """The signal is sent by a Python thread, once the job has begun its folder. A job that ran to its end would leave tables."""
    (tmp_path / "fleet.toml").write_text(FLEET)
    frame = weather(days=3000, step="5min")

    def interrupt():
        while not (tmp_path / "out").exists():
            pass
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in a shell's background starts with the signal ignored.
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        pvtherm.run(tmp_path / "fleet.toml", [frame], out=tmp_path / "out")
    assert not (tmp_path / "out/readings").exists()


def test_models_take_scalars_arrays_and_series():
    frame, models = weather(days=1), pvtherm.models
    assert models.noct_2p(800, 25, 3, noct=45, b=0.81, c=-1.71) == pytest.approx(41.83)
    inputs = frame[["poa_global", "temp_air", "wind_speed"]]
    pd.testing.assert_series_equal(models.faiman(**inputs), pvlib.temperature.faiman(**inputs))
    shifted = frame["poa_global"].iloc[5:], frame["temp_air"].iloc[:-5]
    pd.testing.assert_series_equal(models.noct(*shifted, noct=45), pvlib.temperature.ross(*shifted, noct=45), check_freq=False)
    assert models.hcpv_linear([[0], [1000]], 20, [0, 2], a=0.06, b=-1).tolist() == [[20, 18], [80, 78]]
    assert models.hcpv_heatsink(pl.Series([1000, None]), 50, 0.01).to_list() == [60, None]
    assert models.hcpv_voc(1000, 17, beta=-0.02, voc_ref=18, n=3, cells=6) == pytest.approx(75)
    assert models.hcpv_power(500, 75, 200, 0.002) * models.spectral_factor(3, 0.05, 2) == pytest.approx(85.5)
    assert models.junction_overheat(2.9, models.voc_ambient(3.0, 2.9, 40, 50, 20), -0.005) == pytest.approx(60)


def test_a_run_by_year_gives_the_same_tables(tmp_path):
    (tmp_path / "fleet.toml").write_text(FLEET)
    inputs, config = {"logger.csv": weather()}, tmp_path / "fleet.toml"
    by_year = pvtherm.run(config, inputs, out=tmp_path / "out", layout="year")
    assert len(list(tmp_path.glob("out/hourly/year=*/*.parquet"))) == 1
    pd.testing.assert_frame_equal(by_year["hourly"], pvtherm.run(config, inputs, out=tmp_path / "by-date")["hourly"])


def test_fit_evaluate_and_report_equal_the_commands_and_a_report_shows_in_a_notebook(tmp_path):
    (tmp_path / "fleet.toml").write_text(FLEET)
    frame, config = weather(), tmp_path / "fleet.toml"
    stored, tables = pvtherm.run(config, {"logger.csv": frame}, out=tmp_path / "out"), pvtherm.estimate(frame, **KEYS)
    command("fit", "--config", config, "--from", tmp_path / "out", "--out", tmp_path / "theirs.toml")
    fitted = pvtherm.fit(tables, out=tmp_path / "ours.toml")
    assert (
        fitted.toml
        == pvtherm.fit(stored).toml
        == pvtherm.fit(tmp_path / "out", config=config).toml
        == (tmp_path / "theirs.toml").read_text()
    )
    assert next(fit for fit in fitted.fits if fit["model"] == "faiman")["held_out"]["rmse"] < 0.5
    refitted = pvtherm.estimate(frame, coefficients=tmp_path / "ours.toml", **KEYS)
    assert not refitted["hourly"]["temp_noct_2p"].equals(tables["hourly"]["temp_noct_2p"])
    theirs = subprocess.run(
        [os.environ["PVTHERM_BINARY"], "evaluate", "--config", config, "--from", tmp_path / "out", "--format", "csv"],
        capture_output=True,
        check=True,
    )
    assert pvtherm.evaluate(tables)["scores"]["rmse"].tolist() == pytest.approx(pd.read_csv(io.BytesIO(theirs.stdout))["rmse"].tolist())
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=os.environ["CHROMIUM"], env={"PATH": "/usr/bin:/bin"}).new_page(offline=True)
        page.set_content(pvtherm.report(tables, title='"</iframe>')._repr_html_())
        inner = page.frame_locator("iframe")
        inner.locator("#fleet a").click()
        inner.locator("#hours .chart .trace").first.wait_for()
        assert inner.locator("h1").inner_text() == '"</iframe>'


@pytest.mark.parametrize("label", ["start", "middle", "end"])
def test_cell_temperature_takes_the_stamps_of_means(label):
    frame = weather(days=2, step="15min")
    tables = pvtherm.estimate(frame, source={"time": {"label": label, "interval": "15m"}}, **KEYS)
    expected = tables["flat_samples"].set_index("time")["temp_cell_estimate"]
    assert expected.notna().all()
    for index in [frame.index, expected.index]:
        found = pvtherm.cell_temperature(tables, index)
        assert found.index.equals(index) and found.tolist() == expected.tolist()
    with pytest.warns(pvtherm.PvthermWarning, match="every value is NaN"):
        pvtherm.cell_temperature(tables, frame.index + pd.Timedelta(minutes=1))


@pytest.mark.parametrize("is_stored", [False, True])
def test_tables_are_pickled_whole_and_without_secrets(tmp_path, is_stored):
    (tmp_path / "fleet.toml").write_text(FLEET + "[[token]]\nsecret = 'sesame'\nplants = ['*']\n")
    pvtherm.fit(pvtherm.estimate(weather(), **KEYS), out=tmp_path / "fitted.toml")
    out = tmp_path / "out" if is_stored else None
    tables = pvtherm.run(tmp_path / "fleet.toml", weather(), out=out, coefficients=tmp_path / "fitted.toml")
    tables["daily"]["mine"] = 1
    pickled, scores = pickle.dumps(tables), pvtherm.evaluate(tables)["scores"]
    for name in ["fleet.toml", "fitted.toml"]:
        (tmp_path / name).unlink()
    again = pickle.loads(pickled)
    for name in tables:
        pd.testing.assert_frame_equal(again[name], tables[name])
    pd.testing.assert_frame_equal(pvtherm.evaluate(again)["scores"], scores)
    assert repr(again) == repr(tables) and b"sesame" not in pickled and "file" in set(scores["coefficients"])


ONE_HOUR = datetime.timedelta(hours=1)
ZONES = [
    (datetime.timezone(ONE_HOUR), "+01:00"),
    (dateutil.tz.tzoffset("CET", ONE_HOUR), "+01:00"),
    (dateutil.tz.gettz("Europe/Madrid"), "Europe/Madrid"),
]


@pytest.mark.parametrize(("zone", "name"), ZONES, ids=["fixed", "dateutil's fixed", "dateutil"])
def test_a_zone_is_taken_as_an_object_too(zone, name):
    frame = weather(days=2)
    expected = pvtherm.estimate(frame, timezone=name, **KEYS)["daily"]
    pd.testing.assert_frame_equal(pvtherm.estimate(frame, timezone=zone, **KEYS)["daily"], expected)
    pd.testing.assert_frame_equal(pvtherm.estimate(frame.tz_convert(zone), **KEYS)["daily"], expected)


def test_sparse_columns_and_the_types_of_polars_alone_are_read():
    frame = weather(days=2).round()
    expected = pvtherm.estimate(frame, **KEYS)["hourly"]["temp_estimate"].tolist()
    sparse = frame.astype({"poa_global": pd.SparseDtype(float, 0), "power": pd.SparseDtype(int, 0)})
    odd = pl.from_pandas(frame.reset_index(names="time")).with_columns(
        pl.col("poa_global").cast(pl.Int128), nothing=None, serial=pl.lit(2**100, pl.Int128), lists=pl.lit([None], pl.List(pl.Null))
    )
    for given in [sparse, odd]:
        assert list(pvtherm.estimate(given, **KEYS)["hourly"]["temp_estimate"]) == expected


def test_a_setting_that_is_nan_is_named():
    with pytest.raises(pvtherm.ConfigError, match="^noct is nan"):
        pvtherm.estimate(weather(days=1), noct=np.float64("nan"))
    with pytest.raises(pvtherm.ConfigError, match=r"^ranges\.temp_air is inf"):
        pvtherm.estimate(weather(days=1), ranges={"temp_air": [0, float("inf")]})
