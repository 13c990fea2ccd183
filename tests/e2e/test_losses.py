"""What each problem costs, on real fleets and on real series with faults of known size."""

import csv
import io
import json
import random

import duckdb
import pandas as pd
import pytest
from harness import ROOT, count, pvtherm, sql, stored, wait_for
from plant import PLANT, Outcome, series, source, table

CAUSES = ["outage", "snow", "clipping", "curtailment", "other"]


def listed(command, config, tables, *arguments):
    return json.loads(pvtherm(command, "--config", config, "--from", tables, "--format", "json", *arguments).stdout)


def run_field(shared, name, out):
    folder = shared / "field" / name
    done = pvtherm(
        "run", "--config", folder / "fleet.toml", "--out", out, *(file for file in folder.glob("*.csv*") if file.name != "metadata.csv")
    )
    return folder / "fleet.toml", done.stdout


def yearly_view(tables):
    with duckdb.connect() as database:
        database.execute(f"SET file_search_path = '{tables}'")
        statements = (ROOT / "schemas/sql/duckdb.sql").read_text().split(";\n")
        database.execute(f"CREATE VIEW daily AS SELECT * FROM {stored(tables, 'daily')}")
        database.execute(next(statement for statement in statements if "VIEW yearly_performance" in statement))
        return database.sql("SELECT * FROM yearly_performance ORDER BY plant, in_year").df().to_dict("records")


def test_a_plant_with_many_short_outages(shared, tmp_path):
    config, said = run_field(shared, "india", tmp_path)
    (plant,) = listed("losses", config, tmp_path)
    (year,) = yearly_view(tmp_path)
    for figures in [plant, year]:
        ratios = [figures[name] for name in ["performance_ratio_all", "availability_time", "availability_energy"]]
        assert ratios == pytest.approx([0.702, 0.880, 0.814], abs=0.01)
    assert year["availability"] == pytest.approx(0.814, abs=0.01) and year["lost_kwh"] == pytest.approx(plant["lost_kwh"])
    assert plant["outage_kwh"] == pytest.approx(910_000, rel=0.1) and count(tmp_path, "daily", "loss_outage > 0") == pytest.approx(
        384, abs=10
    )
    arrays = listed("losses", config, tmp_path, "--by", "array")
    lost = [array["lost_kwh"] for array in arrays]
    assert len(arrays) == 22 and lost == sorted(lost, reverse=True) and sum(lost) == pytest.approx(plant["lost_kwh"])
    assert said.splitlines()[-5].split()[1] == arrays[0]["array"]


def test_a_logger_that_sends_only_by_day(shared, tmp_path):
    config, _ = run_field(shared, "pvops", tmp_path)
    (plant,) = listed("losses", config, tmp_path, "--plant", "R15", "--until", "2018-12-31")
    year = yearly_view(tmp_path)[2]
    assert (year["plant"], year["in_year"]) == ("R15", 2018)
    assert [plant["performance_ratio_all"], year["performance_ratio_all"], year["performance_ratio"]] == pytest.approx(
        [0.677] * 3, abs=0.01
    )
    assert year["heat_loss_kwh"] == pytest.approx(3_144_000, rel=0.03)
    assert (
        year["performance_ratio_weather"]
        == pytest.approx(plant["performance_ratio_weather"])
        != pytest.approx(plant["performance_ratio_all"])
    )


def test_the_station_with_the_lowest_ratio_heads_the_list(shared, tmp_path):
    config, _ = run_field(shared, "pvod", tmp_path)
    worst = listed("losses", config, tmp_path)[0]
    assert worst["plant"] == "station09" and "underperformance on power" in worst["findings"]


def sound_year(shared, name):
    """Hourly means with the canonical names, and the array's rating."""
    if name == "bolzano":
        frame = pd.read_parquet(next((shared / "data/bolzano").glob("*.parquet"))).reset_index()
        columns = ["timestamp", "POA_pyranometer_[W/m2]", "T_ambient_[C]", "Wind_speed_[m/s]", "BackOfModule_Temperature_[C]", "P_mpp_[W]"]
        frame, rating = frame[frame["timestamp"].dt.year == 2016][columns], 4200
    else:
        frame = pd.read_csv(next((shared / "field/pvops").glob("*.csv")), parse_dates=["date"]).query("randid == 'R10'")
        frame = frame.assign(temp_amb_C=frame["temp_amb_C"] * 1.8 + 32, generated_kW=frame["generated_kW"] * 1000)
        frame, rating = frame[["date", "irrad_poa_Wm2", "temp_amb_C", "wind_speed_ms", "temp_mod_C", "generated_kW"]], 24e6
    frame = frame.set_axis(["time", "poa_global", "temp_air", "wind_speed", "temp_module", "power"], axis=1).reset_index(drop=True)
    return frame.assign(time=frame["time"].dt.tz_localize(None)), rating


def fleet_of(rating, keys=""):
    array = f"{{ id = 'a', kind = 'flat_plate', noct = 45, rated_power = {rating}, gamma = -0.004{keys} }}"
    return f"[[plant]]\nid = 'p'\ntimezone = 'UTC'\narray = [{array}]\n[[source]]\nid = 'in'\nfiles = '*.csv'\nplant = 'p'\ntime = {{ label = 'start', interval = '1h' }}\n"


def injected(frame, cause, seed):
    """The power with a fault, and the array keys that go with it."""
    dice, power, hour = random.Random(seed), frame["power"].copy(), frame["time"].dt.hour
    day = (frame["time"] - frame["time"][0].normalize()).dt.days
    if cause == "clipping":
        limit = round(dice.uniform(0.65, 0.75) * power.max())
        return power.clip(upper=limit), f", ac_limit = {limit}"
    if cause == "other":
        return power.mask(day >= dice.randrange(60, 200), 0.9 * power), ""
    for chosen in dice.sample(range(10, 360), 25):
        start = dice.randrange(9, 12)
        during = (day == chosen) & hour.between(start, start + dice.randrange(2, 6))
        power[during] = power[during].clip(upper=0 if cause == "outage" else dice.uniform(0.25, 0.5) * power.max())
    return power, ""


@pytest.mark.parametrize(("name", "seed"), [("bolzano", 1), ("bolzano", 2), ("R10", 3)])
def test_injected_losses_are_priced(shared, tmp_path, name, seed):
    frame, rating = sound_year(shared, name)

    def losses(power, keys):
        (tmp_path / "fleet.toml").write_text(fleet_of(rating, keys))
        frame.assign(power=power).to_csv(tmp_path / "in.csv", index=False)
        pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", "--replace", tmp_path / "in.csv")
        parts = " + ".join(f"loss_{cause}" for cause in CAUSES)
        assert count(tmp_path / "out", "daily", f"abs(energy_metered + {parts} - energy_potential) > 1e-6 * energy_potential") == 0
        assert count(tmp_path / "out", "daily", "least(loss_outage, loss_snow, loss_clipping, loss_curtailment) < 0") == 0
        return listed("losses", tmp_path / "fleet.toml", tmp_path / "out")[0]

    sound = losses(frame["power"], "")
    assert abs(sound["lost_kwh"]) < 0.02 * sound["potential_kwh"]
    for cause in ["outage", "clipping", "curtailment", "other"]:
        power, keys = injected(frame, cause, seed)
        # Beside a limit that was there before, the new one takes that one's loss too.
        earlier = sound["clipping_kwh"] if cause == "clipping" else 0
        assert losses(power, keys)[f"{cause}_kwh"] - earlier == pytest.approx((frame["power"] - power).sum() / 1000, rel=0.15), cause


def test_the_services_give_the_losses_of_run_and_show_them(shared, stack):
    frame, rating = sound_year(shared, "bolzano")
    for cause in ["outage", "curtailment", "other"]:
        frame["power"], _ = injected(frame, cause, 1)
    text = frame[: 24 * 230].to_csv(index=False)
    ingest, processor, _ = stack.configure(fleet_of(rating)).start_all()
    ingest.send(text, "/v1/readings?source=in")
    expected = stack.batch(text)
    stack.wait_equal(expected)
    assert listed("losses", stack.config, stack.out) == listed("losses", stack.config, expected)
    week = f"(SELECT * FROM {stored(expected, 'daily')} ORDER BY day DESC LIMIT 7)"
    ((lost,),) = sql(f"SELECT sum(loss_outage + loss_curtailment + loss_other) FROM {week}")
    wait_for(lambda: processor.total("pvtherm_lost_energy_watthours") == pytest.approx(lost, rel=0.2), "the lost energy")
    assert processor.total("pvtherm_potential_energy_watthours") > 5 * lost > 0


def test_an_array_that_was_always_weak_is_found_and_its_name_stays_text(tmp_path):
    shares = {"a": 1, "b": 0.99, "=weak()": 0.85}
    arrays = ", ".join(f"{{ id = '{id}', kind = 'flat_plate', rated_power = 10000, gamma = -0.004 }}" for id in shares)
    rows = [row | {f"{id} P": share * row["P"] for id, share in shares.items()} for row in series(12)]
    fleet = PLANT[: PLANT.index("array = [")] + f"array = [{arrays}]" + source(names=("G", "Ta", "Ws", "Tm"), power="'{array} P'")
    outcome = Outcome(tmp_path, fleet, **{"in": table(rows, ["G", "Ta", "Ws", "Tm", *(f"{id} P" for id in shares)], step=15)})
    ((array, kind, cost),) = outcome.rows("events", '"array", kind, lost_energy')
    assert (array, kind) == ("=weak()", "underperformance") and cost > 30_000
    text = pvtherm("losses", "--config", tmp_path / "fleet.toml", "--from", outcome.out, "--by", "array", "--format", "csv").stdout
    worst, second, _ = csv.DictReader(io.StringIO(text))
    assert (worst["array"], worst["findings"]) == ("'=weak()", "underperformance on power since 2023-05-08")
    assert float(worst["lost_kwh"]) / float(worst["potential_kwh"]) == pytest.approx(0.14, abs=0.015) and float(second["lost_kwh"]) < 5


def test_a_concentrator_has_a_potential_and_too_little_data_gives_a_reason(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--flat", 0, "--hcpv", 1, "--days", 6, "--step", "10m")
    config = tmp_path / "fleet.toml"
    pvtherm("run", "--config", config, "--out", tmp_path / "hcpv", tmp_path / "simulated.csv")
    (plant,) = listed("losses", config, tmp_path / "hcpv")
    assert plant["potential_kwh"] == pytest.approx(plant["energy_kwh"], rel=0.03)
    for fleet, reason in [
        (PLANT.replace("rated_power = 10000, ", "") + source(), "`rated_power`"),
        (PLANT + source(names=("G", "Ta")), "no power"),
    ]:
        outcome = Outcome(tmp_path, fleet, **{"in": table(series(2))})
        (plant,) = listed("losses", config, outcome.out)
        assert plant["lost_kwh"] is None and plant["performance_ratio_all"] is None and reason in plant["note"]
    assert "no days" in pvtherm("losses", "--config", config, "--from", outcome.out, "--since", "2030-01-01", status=1).stderr


def test_every_day_with_a_potential_has_its_losses(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--heat-sinks", "--roofs", 1)
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", *tmp_path.glob("*.csv"))
    losses = "loss_outage + loss_snow + loss_clipping + loss_curtailment + loss_other"
    ((with_potential, with_losses),) = sql(f"SELECT count(energy_potential), count({losses}) FROM {stored(tmp_path / 'out', 'daily')}")
    assert with_potential == with_losses > 90
