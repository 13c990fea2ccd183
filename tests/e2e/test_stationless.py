"""Plants whose weather is modelled, in whole or where a sensor fails."""

import math

import equipment
import pytest
from harness import TABLES, count, pvtherm, wait_for
from plant import PLANT, RATED, Outcome, series, source, table

ROWS = series(16)
ORIENTED = PLANT.replace("noct = 45", "noct = 45, tilt = 30, azimuth = 180")
HOURLY = "modelled = true\ntime = { label = 'start', interval = '1h' }"
MODEL = source("model", ["G", "Ta", "Ws"], HOURLY)


def changed(rows=ROWS, **changes):
    """Each change takes the day, as a fraction, and the row."""
    return [row | {name: change(minute / 1440, row) for name, change in changes.items()} for minute, row in enumerate(rows)]


# A model that is a little too warm, and misses the clouds by up to a quarter.
MODELLED = table(
    changed(G=lambda day, row: row["G"] * (1 + 0.25 * math.sin(40 * day)), Ta=lambda _, row: row["Ta"] + 1), step=60, means=True
)


def error(outcome, column, name, since=0, until=99):
    """The mean absolute error of sunlit hours."""
    hours = outcome.rows("hourly", f"(epoch(hour) - epoch('2023-05-08'::DATE))::INT // 60, {column}", "valid AND irradiation > 150")
    errors = [abs(value - sum(row[name] for row in ROWS[at : at + 60]) / 60) for at, value in hours if since <= at / 1440 < until]
    return sum(errors) / len(errors)


def with_meter(folder, rows):
    return Outcome(folder, ORIENTED + MODEL + source("meter", ["P"]), model=MODELLED, meter=table(rows, ["P"]))


def test_power_refines_modelled_irradiance_and_stays_out_of_the_ratios(tmp_path):
    unrefined = error(Outcome(tmp_path, ORIENTED + MODEL, model=MODELLED), "irradiation", "G")
    outcome = with_meter(tmp_path, ROWS)
    assert error(outcome, "irradiation", "G") < 0.5 * unrefined
    assert "power" in outcome.column("daily", "irradiance_source")
    light = [value for (value,) in outcome.rows("hourly", "irradiation")]
    assert sum(outcome.column("daily", "irradiation")) == pytest.approx(sum(light))
    ratios = outcome.column("daily", "performance_ratio")
    weakened = with_meter(tmp_path, changed(P=lambda _, row: 0.7 * row["P"])).column("daily", "performance_ratio")
    assert weakened == pytest.approx([0.7 * ratio for ratio in ratios], rel=1e-4)


HELD_DOWN = {
    "clipping": lambda _, row: min(row["P"], 0.45 * RATED),
    "curtailment": lambda day, row: min(row["P"], 0.2 * RATED) if day >= 10 else row["P"],
    "outage": lambda day, row: 0 if day >= 10 else row["P"],
}


@pytest.mark.parametrize("cause", HELD_DOWN)
def test_power_that_is_held_down_does_not_dim_the_irradiance(tmp_path, cause):
    outcome = with_meter(tmp_path, changed(P=HELD_DOWN[cause]))
    noons = "hour >= '2023-05-18' AND hour(hour) IN (11, 12)"
    assert min(outcome.column("hourly", "irradiation", noons)) > 500
    assert outcome.column("hourly", "irradiance_source", noons).count("modelled") >= 10


def test_snow_does_not_dim_the_irradiance(tmp_path):
    frost = table(changed(Ta=lambda _, row: row["Ta"] - 22), step=60, means=True)
    covered = table(changed(P=lambda day, row: row["P"] * (0.06 if day >= 10 else 1)), ["P"])
    outcome = Outcome(tmp_path, ORIENTED + MODEL + source("meter", ["P"]), model=frost, meter=covered)
    assert error(outcome, "irradiation", "G", 10) < 1
    assert outcome.rows("events", "kind, phase") == [("snow", "opened")]


def test_the_model_stands_in_for_absent_sensors_and_teaches_nothing(tmp_path):
    def lost(name):
        return lambda day, row: None if 8 <= day < 12 else row[name]

    outcome = Outcome(tmp_path, ORIENTED + MODEL + source("site"), model=MODELLED, site=table(changed(G=lost("G"), Ta=lost("Ta"))))
    sources = outcome.column("daily", "irradiance_source")
    assert set(sources[:8] + sources[12:]) == {"measured"} and set(sources[8:12]) <= {"power", "mixed"}
    assert error(outcome, "temp_estimate", "Tm", 8, 12) < 3
    assert error(outcome, "temp_estimate", "Tm", 12) < 1.1 * error(outcome, "temp_estimate", "Tm", 4, 8)
    assert len(set(outcome.column("daily", "calibration_set")[8:13])) == 1
    widths = dict(outcome.rows("hourly", "day(hour), temp_estimate_high - temp_estimate_low", "hour(hour) = 12"))
    assert widths[17] > 3 * widths[15]
    assert set(outcome.rows("events", "kind, channel")) == {("silent", "poa_global"), ("silent", "temp_air")}
    assert all("temp_air:modelled" in flags for flags in outcome.column("flat_samples", "flags", "day(time) = 17"))


FAULTS = {
    "temp_air": ("offset", {"Ta": lambda day, row: row["Ta"] + 9 * (day >= 8)}, "temp_air", "Ta", 1.5),
    "poa_global": ("scale", {"G": lambda day, row: row["G"] * (0.6 if day >= 8 else 1)}, "irradiation", "G", 120),
}


@pytest.mark.parametrize("channel", FAULTS)
@pytest.mark.parametrize("sent", [["G", "Ta", "Ws", "Tm", "P"], ["G", "Ta", "Ws"]], ids=["with witnesses", "alone"])
def test_the_model_names_a_sensor_at_fault_and_takes_its_place(tmp_path, channel, sent):
    kind, changes, column, name, most = FAULTS[channel]
    outcome = Outcome(tmp_path, ORIENTED + MODEL + source("site", sent), model=MODELLED, site=table(changed(**changes), sent))
    assert outcome.rows("events", "kind, channel") == [(kind, channel)]
    assert error(outcome, column, name, 12) < most


def test_every_unknown_widens_the_interval(tmp_path):
    def reach(fleet, **files):
        return Outcome(tmp_path, fleet, **files).rows("hourly", "temp_estimate_high - temp_estimate", "hour = '2023-05-08 12:00'")[0][0]

    rack, day = PLANT.replace("noct = 45", "mounting = 'open_rack'"), table(ROWS[:1440])
    known = reach(rack + source("site", ["G", "Ta", "Ws"]), site=day)
    assert reach(rack + source("site", ["G", "Ta"]), site=day) > known + 1
    assert reach(rack + source("site", ["G", "Ta", "Ws"], "modelled = true"), site=day) > known + 3
    assert reach(PLANT + source("site", ["G", "Ta", "Ws"]), site=day) > 15


def test_what_is_missing_or_turned_round_is_named(tmp_path):
    horizontal = source("site", ["Ta", "P"], ghi="'G'")
    assert "`tilt` and `azimuth`" in Outcome(tmp_path, PLANT + horizontal, site=table(ROWS)).warnings
    unplaced = ORIENTED.replace("latitude = 45\nlongitude = 0", "")
    assert "`latitude` and `longitude`" in Outcome(tmp_path, unplaced + horizontal, site=table(ROWS)).warnings
    for azimuth, days, is_wrong in [(180, 16, False), (180, 1, False), (160, 16, False), (0, 2, True), (0, 16, True), (90, 16, True)]:
        fleet = ORIENTED.replace("azimuth = 180", f"azimuth = {azimuth}") + source("site", ["P"])
        assert ("PVGIS" in Outcome(tmp_path, fleet, site=table(ROWS[: days * 1440])).warnings) == is_wrong, (azimuth, days)
    (tmp_path / "fleet.toml").write_text(ORIENTED.replace("azimuth = 180", "azimuth = -90"))
    assert "add 180" in pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr


def test_one_meter_is_shared_by_what_each_plane_sees(tmp_path):
    arrays = ", ".join(
        f"{{ id = '{name}', kind = 'flat_plate', rated_power = 5000, tilt = 40, azimuth = {to} }}" for name, to in [("e", 90), ("w", 270)]
    )
    fleet = PLANT[: PLANT.index("array")] + f"array = [{arrays}]\n" + source("site", ["Ta", "P"], ghi="'G'")
    east, west = Outcome(tmp_path, fleet, site=table(ROWS[:1440])).column("flat_samples", "power", "time = '2023-05-08 09:00'")
    assert east > 2 * west and east + west == pytest.approx(ROWS[540]["P"])


@pytest.mark.parametrize(("level", "most"), [("Meter", 5.7), ("Module sensor and meter", 2.3)])
def test_devon_without_its_pyranometer(shared, tmp_path, level, most):
    hours, _, mae, _, inside = equipment.score(shared / "field/devon", tmp_path, equipment.LEVELS[level])
    assert hours > 7500 and mae <= most and inside >= 80


def test_the_services_equal_run_with_one_weather_source_in_daily_batches(stack):
    pvtherm("simulate", "--out", stack.folder, "--flat", 1, "--hcpv", 0, "--roofs", 3, "--days", 6)
    fleet = stack.config.read_text()
    inverters, weather = [(stack.folder / name).read_text().splitlines(keepends=True) for name in ["inverters.csv", "weather.csv"]]
    ingest, processor, _ = stack.configure(fleet + "timeout = '2d'\n", source_timeout="1h").start_all()
    for day in range(6):
        for hour in range(24 * day, 24 * day + 24, 4):
            ingest.send("".join([inverters[0], *inverters[1 + 36 * hour : 1 + 36 * (hour + 4)]]))
        assert ingest.send("".join([weather[0], *weather[1 + 24 * day : 25 + 24 * day]]), "/v1/readings?source=model")["accepted"] == 72
    wait_for(lambda: processor.total("pvtherm_process_readings_total") > 5400, "the readings")
    expected = stack.batch(stack.folder / "inverters.csv", stack.folder / "weather.csv")
    stack.configure(fleet)
    stack.wait_equal(expected, TABLES[:-1])
    assert count(expected, "hourly", "irradiance_source = 'power'") > 200
