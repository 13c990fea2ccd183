"""Ageing, the drift of the irradiance sensor, thermal stress and forecasts, on real sets."""

import json

import pandas as pd
import pytest
from harness import pvtherm, sql, stored
from plant import PLANT, Outcome, series, source, table

NAMES = ["time", "poa_global", "temp_air", "wind_speed", "temp_module", "power"]
SETS = {
    "bolzano": (
        "data/bolzano",
        4200,
        ["POA_pyranometer_[W/m2]", "T_ambient_[C]", "Wind_speed_[m/s]", "BackOfModule_Temperature_[C]", "P_mpp_[W]"],
    ),
    "golden": ("field/golden", 94000, ["poa_local", "ambient_temp", "wind_speed", "module_temp", "ac_power"]),
}


def real(shared, name):
    folder, _, columns = SETS[name]
    frame = pd.read_parquet(next((shared / folder).glob("*.parquet"))).reset_index()[["timestamp", *columns]].set_axis(NAMES, axis=1)
    return frame.assign(time=frame["time"].dt.tz_localize(None))


def run(folder, name, frame, out="out"):
    array = f"{{ id = 'a', kind = 'flat_plate', noct = 45, rated_power = {SETS[name][1]}, gamma = -0.0045 }}"
    source = "[[source]]\nid = 'in'\nfiles = '*.csv'\nplant = 'p'\ntime = { label = 'start', interval = '1h' }\n"
    (folder / "fleet.toml").write_text(f"[[plant]]\nid = 'p'\ntimezone = 'UTC'\narray = [{array}]\n{source}")
    frame.to_csv(folder / "in.csv", index=False)
    pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / out, "--replace", folder / "in.csv")
    return folder / out


def listed(command, tables, *arguments):
    return json.loads(pvtherm(command, "--config", tables.parent / "fleet.toml", "--from", tables, "--format", "json", *arguments).stdout)


def test_the_rate_is_that_of_rdtools_and_an_injected_drift_is_taken_out(shared, tmp_path):
    frame = real(shared, "bolzano")
    (sound,) = listed("trends", run(tmp_path, "bolzano", frame))
    assert (
        sound["degradation"] == pytest.approx(-0.80, abs=0.15)
        and sound["degradation_low"] < sound["degradation"] < sound["degradation_high"]
    )
    assert sound["note"] is None and (sound["temp_source"], sound["t98_level"]) == ("sensor", "standard")
    assert sound["t98"] == pytest.approx(frame["temp_module"].fillna(0).quantile(0.98), abs=1)
    assert sound["temp_max"] == pytest.approx(frame["temp_module"].max(), abs=0.01)
    years = (frame["time"] - frame["time"][0]).dt.days / 365
    for drift in [-1.5, 1.5]:
        (found,) = listed("trends", run(tmp_path, "bolzano", frame.assign(poa_global=frame["poa_global"] * (1 + drift / 100) ** years)))
        assert found["degradation"] - sound["degradation"] == pytest.approx(-drift, abs=0.3)
        assert found["degradation_corrected"] == pytest.approx(sound["degradation_corrected"], abs=0.5) and "drifting" in found["note"]


def test_a_real_pyranometer_that_drifts(shared, tmp_path):
    (found,) = listed("trends", run(tmp_path, "golden", real(shared, "golden")))
    assert found["degradation"] == pytest.approx(1.85, abs=0.15) and "the irradiance sensor is drifting" in found["note"]
    assert found["irradiance_drift_high"] < -0.5 and found["degradation_corrected"] < 1


def test_two_measures_that_disagree_are_said_to(shared, tmp_path):
    frame = real(shared, "bolzano").query("time >= '2014'")
    loosening = 0.96 ** ((frame["time"] - frame["time"].iloc[0]).dt.days / 365)
    loose = frame.assign(temp_module=frame["temp_air"] + loosening * (frame["temp_module"] - frame["temp_air"]))
    (found,) = listed("trends", run(tmp_path, "bolzano", loose))
    assert "cannot tell" in found["note"] and found["irradiance_drift_high"] - found["irradiance_drift_low"] > 2


def test_a_short_history_gives_reasons_and_compares_the_arrays(tmp_path):
    arrays = ", ".join(
        f"{{ id = '{id}', kind = 'flat_plate', rated_power = 10000, gamma = -0.004 }}" for id in ["cool", "hot", "mild", "unsensed"]
    )
    rows = [row | {"cool T": row["Tm"], "mild T": row["Tm"], "hot T": row["Tm"] + row["G"] / 30} for row in series(8)]
    fleet = PLANT[: PLANT.index("array = [")] + f"array = [{arrays}]" + source(names=("G", "Ta", "Ws"), temp_module="'{array} T'")
    outcome = Outcome(tmp_path, fleet, **{"in": table(rows, ["G", "Ta", "Ws", "cool T", "mild T", "hot T"], step=15)})
    cool, hot, _, unsensed = listed("trends", outcome.out)
    assert (cool["degradation"], cool["t98"]) == (None, None) and "degradation needs" in cool["note"] and "t98 needs" in cool["note"]
    assert 18 < hot["hotter_than_plant"] < 26 and abs(cool["hotter_than_plant"]) < 1 and hot["hours_over_70"] > 0 == cool["hours_over_70"]
    assert (hot["temp_source"], unsensed["temp_source"]) == ("sensor", "estimate")


@pytest.mark.parametrize(
    ("name", "start"), [("bolzano", "2016-07-04"), ("bolzano", "2016-10-10"), ("golden", "2015-06-08"), ("golden", "2015-09-14")]
)
def test_measured_weather_as_the_forecast(shared, tmp_path, name, start):
    start = pd.Timestamp(start)
    frame = real(shared, name).set_index("time")[start - pd.Timedelta(days=60) : start + pd.Timedelta(days=7, hours=-1)].reset_index()
    live = run(tmp_path, name, frame, "live")
    past = run(tmp_path, name, frame[frame["time"] < start], "past")
    week = frame[frame["time"] >= start]
    week.assign(temp_module=99.0).to_csv(tmp_path / "week.csv", index=False)
    before = sorted(past.rglob("*"))
    hours = pd.DataFrame(listed("forecast", past, tmp_path / "week.csv"))
    assert sorted(past.rglob("*")) == before
    both = week.merge(hours.assign(time=pd.to_datetime(hours["hour"]).dt.tz_localize(None)))
    lit = both[both["poa_global"] >= 100]
    ((live_error,),) = sql(
        f"SELECT sqrt(avg((temp_estimate - temp_module) ^ 2)) FROM {stored(live, 'hourly')} WHERE irradiation >= 100 AND hour >= '{start}Z'"
    )
    assert len(lit) > 35 and ((lit["temp_estimate"] - lit["temp_module"]) ** 2).mean() ** 0.5 == pytest.approx(live_error, abs=0.3)
    assert both["power_potential"].sum() == pytest.approx(both["power"].sum(), rel=0.05)
    assert lit["temp_module"].between(lit["temp_estimate_low"], lit["temp_estimate_high"]).mean() > 0.7


def test_a_concentrators_forecast_and_weather_that_lacks_the_air(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--flat", 0, "--hcpv", 1, "--days", 8, "--step", "10m", "--heat-sinks")
    frame = pd.read_csv(tmp_path / "simulated.csv")
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "simulated.csv")
    hours = pd.DataFrame(listed("forecast", tmp_path / "out", tmp_path / "simulated.csv", "--since", "2024-06-07"))
    last_days = frame[frame["time"] >= "2024-06-07"]
    assert len(hours) == 48 and hours["power_potential"].sum() == pytest.approx(last_days["power"].sum() / 6, rel=0.05)
    frame.drop(columns="temp_air").to_csv(tmp_path / "airless.csv", index=False)
    done = pvtherm("forecast", "--config", tmp_path / "fleet.toml", "--from", tmp_path / "out", tmp_path / "airless.csv")
    assert "the weather gives it no estimate" in done.stderr
