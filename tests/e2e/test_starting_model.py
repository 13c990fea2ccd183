"""What an array goes by while it has no sensor of its own to learn from."""

import json

import pytest
from harness import pvtherm
from plant import PLANT, Outcome, series, source, table

ROWS = series(9)
PLACE = PLANT.split("array")[0]
TWO_ARRAYS = PLACE + "array = [{ id = 'a', kind = 'flat_plate' }, { id = 'b', kind = 'flat_plate'%s }]"
SENSOR = source("sensor", ["Tm"], "array = 'a'")
FITTED = """version = 1
[[fit]]
plant = "p"
array = "%s"
model = "dynamic"
span = []
points = 1
outliers = 0
coefficients = { dynamic_u0 = 15.0, dynamic_u1 = 2.0, dynamic_sky_loss = 50.0, dynamic_tau = 6.0 }
"""


def last_calibration(outcome, array):
    rows = outcome.rows("coefficients", "origin, coefficients_json", f"kind = 'calibrated' AND \"array\" = '{array}'")
    return rows[-1][0], json.loads(rows[-1][1])


def with_coefficients(folder, monkeypatch, text):
    (folder / "coefficients.toml").write_text(text)
    monkeypatch.setenv("PVTHERM_COEFFICIENTS", str(folder / "coefficients.toml"))


@pytest.mark.parametrize(("key", "wind"), [("", 2), ("mean_wind_speed = 6\n", 6)])
def test_an_open_rack_in_the_usual_or_the_sites_mean_wind(tmp_path, key, wind):
    text = "time,G,Ta\n" + "".join(f"2023-05-08 {hour}:00,800,20\n" for hour in [10, 11, 12])
    outcome = Outcome(tmp_path, PLANT.replace("array", key + "array") + source(names=["G", "Ta"]), **{"in": text})
    assert outcome.column("flat_samples", "temp_estimate")[-1] == pytest.approx(20 + (800 - 75) / (27.8 + 3.5 * wind), abs=0.01)


def test_an_array_starts_from_the_fit_of_an_identical_one(tmp_path, monkeypatch):
    with_coefficients(tmp_path, monkeypatch, FITTED % "a")
    outcome = Outcome(tmp_path, TWO_ARRAYS % ", coefficients_from = 'p/a'" + source(names=["G", "Ta"]), **{"in": table(ROWS, ["G", "Ta"])})
    assert last_calibration(outcome, "b")[1]["u0"] == 15


@pytest.mark.parametrize(("name", "cause"), [("p/c", 'unknown array "c"'), ("q/a", 'unknown plant "q"'), ("a", '"plant/array"')])
def test_an_identical_array_that_is_not_there_is_an_error(tmp_path, name, cause):
    (tmp_path / "fleet.toml").write_text(TWO_ARRAYS % f", coefficients_from = '{name}'")
    error = pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr
    assert "`coefficients_from`" in error and cause in error


def test_a_borrowed_calibration_does_not_replace_an_arrays_own_fit(tmp_path, monkeypatch):
    with_coefficients(tmp_path, monkeypatch, FITTED % "b")
    files = {"in": table(ROWS, ["G", "Ta", "Ws"]), "sensor": table(ROWS, ["Tm"])}
    origin, coefficients = last_calibration(Outcome(tmp_path, TWO_ARRAYS % "" + source(names=["G", "Ta", "Ws"]) + SENSOR, **files), "b")
    assert (origin, coefficients["u0"]) == ("starting values", 15)


def test_a_borrowed_calibration_keeps_the_wider_interval_of_modelled_irradiance(tmp_path):
    sources = source(names=["Ta", "Ws"]) + source("sensor", ["G", "Tm"], "array = 'a'") + source("model", ["G"], "modelled = true")
    files = {"in": table(ROWS, ["Ta", "Ws"]), "sensor": table(ROWS, ["G", "Tm"]), "model": table(ROWS, ["G"])}
    outcome = Outcome(tmp_path, TWO_ARRAYS % "" + sources, **files)
    own, borrowed = outcome.column("hourly", "temp_estimate_high - temp_estimate_low", "hour = '2023-05-16 12:00'")
    assert last_calibration(outcome, "b")[0] == "borrowed from array a" and own < 3 and borrowed > 14


def test_a_correction_of_ghi_is_not_applied_to_a_new_plane_sensor(tmp_path):
    rows = series(16)
    flat = PLANT.replace("noct = 45", "noct = 45, tilt = 0")
    low = [row | {"G": row["G"] * (0.6 if minute >= 9 * 1440 else 1)} for minute, row in enumerate(rows)]
    new = [row | {"G": row["G"] if minute >= 14 * 1440 else None} for minute, row in enumerate(rows)]
    sources = source(names=["Ta", "Ws", "Tm", "P"], ghi="'G'") + source("plane", ["G"])
    outcome = Outcome(tmp_path, flat + sources, plane=table(new, ["G"]), **{"in": table(low)})
    assert ("scale", "ghi") in outcome.rows("events", "kind, channel")
    assert outcome.column("hourly", "abs(temp_estimate - temp_module)", "hour = '2023-05-22 12:00'")[0] < 3


def test_fit_keeps_the_samples_of_a_channel_with_one_outvoted_probe(tmp_path):
    def points(error):
        rows = [row | {"T2": row["Tm"] + 0.1, "T3": row["Tm"] + error} for row in ROWS]
        fleet = PLANT + source(names=["G", "Ta", "Ws"], temp_module="['Tm', 'T2', 'T3']")
        outcome = Outcome(tmp_path, fleet, **{"in": table(rows, ["G", "Ta", "Ws", "Tm", "T2", "T3"])})
        pvtherm("fit", "--config", tmp_path / "fleet.toml", "--from", outcome.out, "--out", tmp_path / "fit.toml")
        counts = [line for line in (tmp_path / "fit.toml").read_text().splitlines() if line.startswith("points")]
        return len(outcome.rows("events", "kind")), counts

    assert points(12) == (1, points(0.2)[1])
