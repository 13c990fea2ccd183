"""`fit` and `evaluate`, against known coefficients and independent solutions."""

import csv
import io
import json
import random

import numpy as np
import pytest
import scipy.stats
import tomllib
from harness import HEADER, ROOF, count, pvtherm, sql, stored

# The relative error within which each coefficient must come back from 30 noisy days.
TOLERANCES = {
    "dynamic_u0": 0.02,
    "dynamic_u1": 0.02,
    "dynamic_sky_loss": 0.03,
    "dynamic_tau": 0.03,
    "rho": 0.01,
    "n": 0.02,
    "a": 0.01,
    "b": 0.02,
}
TOLERANCES |= {"delta": 0.03, "epsilon": 0.03, "airmass_threshold": 0.02, "phi": 0.03, "aod_threshold": 0.02}


def fit(config, tables, out, *flags):
    pvtherm("fit", "--config", config, "--from", tables, "--out", out, *flags)
    return tomllib.loads(out.read_text())["fit"]


def coefficients(fits, plant):
    return {name: value for each in fits if each.get("plant") == plant for name, value in each.get("coefficients", {}).items()}


def fit_rows(folder, row, fleet=ROOF, header=HEADER, days=10):
    """Fits to noisy rows made by `row(irradiance, air, wind, dice)`, one every five minutes."""
    dice, lines = random.Random(1), [header]
    for step in range(days * 288):
        cells = row(dice.uniform(50, 1000), dice.uniform(5, 35), dice.uniform(0, 8), dice)
        lines.append(f"{1717200000 + 300 * step},roof,a,{','.join(map(str, cells))}\n")
    (folder / "fleet.toml").write_text(fleet)
    (folder / "in.csv").write_text("".join(lines))
    pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", folder / "in.csv")
    return fit(folder / "fleet.toml", folder / "out", folder / "fit.toml", "--no-networks")


def test_simulated_coefficients_come_back_and_are_served(simulated, tmp_path):
    config, file = simulated / "fleet.toml", tmp_path / "fit.toml"
    fits, truths = fit(config, simulated / "out", file), tomllib.loads((simulated / "truth.toml").read_text())["fit"]
    for truth in truths:
        found = coefficients(fits, truth["plant"])
        for name in TOLERANCES.keys() & truth["coefficients"].keys():
            assert found[name] == pytest.approx(truth["coefficients"][name], rel=TOLERANCES[name]), (truth["plant"], name)
    assert all(each["held_out"]["points"] > 0 and len(each["span"]) == 2 for each in fits)
    assert all(each["held_out"]["rmse"] < 0.7 for each in fits if each["model"] == "network" and "hcpv" in each["plant"])
    assert fit(config, simulated / "out", tmp_path / "again.toml") == fits

    (tmp_path / "hot.csv").write_text("time,plant,array,dni,temp_air,wind_speed\n2024-07-02T12:00Z,sim-hcpv-0001,a,900,60,2\n")
    pvtherm("run", "--config", config, "--coefficients", file, "--out", tmp_path / "out", simulated / "simulated.csv", tmp_path / "hot.csv")
    errors = [f"sqrt(avg((temp_{model} - temp_module) ^ 2))" for model in ["dynamic", "network", "surface_network", "noct_2p"]]
    (rmse,) = sql(f"SELECT {', '.join(errors)} FROM {stored(tmp_path / 'out', 'flat_samples')} WHERE poa_global >= 100")
    dynamic, network, wind_free, linear = rmse
    assert dynamic < 0.4 < network < min(wind_free, linear), "the sensor's noise is 0.3 K, and only one model has the lag"
    assert count(tmp_path / "out", "hcpv_samples", "temp_air = 60 AND temp_cell_method = 'network' AND flags = 'outside_training'") == 1
    used = f"{stored(tmp_path / 'out', 'flat_samples')} JOIN {stored(tmp_path / 'out', 'coefficients')} ON coefficient_set = set_id"
    assert sql(f"SELECT DISTINCT contains(origin, 'coefficients file') FROM {used}") == [(True,)]

    pooled = fit(config, simulated / "out", tmp_path / "pooled.toml", "--pooled", "--back-propagation", "0.5")
    (rho,) = [each["coefficients"]["rho"] for each in pooled if each["model"] == "heatsink" and each["module"] == "sim-hcpv"]
    low, high = sorted(truth["coefficients"]["rho"] for truth in truths if "hcpv" in truth["plant"])
    assert low < rho < high


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda g, w: g / 800 * 28, {"noct": 48, "noct_sample": 48}),
        (lambda g, w: 0.9 * g / 32 - 1.2 * (w - 1), {"noct_2p_sample_b": 0.9, "noct_2p_sample_c": -1.2}),
        (lambda g, w: g / (22 + 5 * w), {"faiman_u0": 22, "faiman_u1": 5}),
    ],
)
def test_steady_models_come_back_despite_spikes(tmp_path, model, expected):
    spiky = "noct" not in expected  # An hour's mean hides a spike, so the hourly fits get none.
    fits = fit_rows(tmp_path, lambda g, t, w, dice: [g, t, w, t + model(g, w) + dice.gauss(0, 0.5) + 40 * (spiky and dice.random() < 0.03)])
    assert {name: coefficients(fits, "roof")[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_hourly_noct_2p_comes_back(tmp_path):
    found = coefficients(fit_rows(tmp_path, lambda g, t, w, dice: [g, t, w, t + 0.9 * g / 32 - 1.2 * (w - 1) + dice.gauss(0, 0.5)]), "roof")
    assert [found["noct_2p_b"], found["noct_2p_c"]] == pytest.approx([0.9, -1.2], rel=0.03)


def test_voc_without_a_data_sheet_and_power_with_one_aerosol_value(tmp_path):
    def row(dni, air, wind, dice):
        cell, airmass = air + 0.05 * dni, dice.uniform(1, 6)
        voc = 17.8 - 0.025 * (cell - 25) + 3.5 * 8.617333e-5 * (cell + 273) * 6 * np.log(dni / 1000) + dice.gauss(0, 0.01)
        return [
            dni,
            air,
            cell,
            cell - 0.01 * dni,
            voc,
            airmass,
            0.9 * 0.28 * dni * (1 - 0.0018 * (cell - 25)) * (1 - 0.04 * max(0, airmass - 2)),
        ]

    fleet = "[[plant]]\nid = 'roof'\ntimezone = 'UTC'\naod550 = 0.5\narray = [{ id = 'a', kind = 'hcpv', cells = 6, rated_power = 280 }]"
    fits = fit_rows(tmp_path, row, fleet, "time,plant,array,dni,temp_air,temp_cell,temp_heatsink,voc,airmass,power\n")
    expected = {"rho": 0.01, "n": 3.5, "beta": -0.025, "voc_ref": 17.8, "delta": 0.0018, "epsilon": 0.04, "airmass_threshold": 2}
    assert coefficients(fits, "roof") == pytest.approx(expected, rel=0.01)
    assert "phi and aod_threshold cannot be fitted: aerosol optical depth hardly varies" in fits[-1]["notes"][0]


def test_data_that_cannot_show_a_coefficient_gives_no_number(tmp_path):
    fits = fit_rows(tmp_path, lambda g, t, w, dice: [g, t, 0, t + g / 30 + dice.gauss(0, 0.5)])
    assert coefficients(fits, "roof").keys() == {"noct", "noct_sample"}
    assert all("wind speed" in each["notes"][0] for each in fits if "coefficients" not in each)


def test_linear_fits_agree_with_numpy_and_one_day_is_too_little(shared, real_run, tmp_path):
    fits = fit(shared / "data/fleet.toml", real_run, tmp_path / "fit.toml", "--plant", "minute-week", "--plant", "sandia", "--no-networks")
    for table, light, time, names in [
        ("hourly", "irradiation", "hour", "noct_2p"),
        ("flat_samples", "poa_global", "time", "noct_2p_sample"),
    ]:
        where = f"plant = 'minute-week' AND {light} >= 100 AND dayofyear({time}) % 7 != 0"
        rows = np.array(sql(f"SELECT {light} / 32, wind_speed - 1, temp_module - temp_air FROM {stored(real_run, table)} WHERE {where}"))
        found = coefficients(fits, "minute-week")
        (spikes,) = [each["outliers"] for each in fits if (each["plant"], each["model"]) == ("minute-week", names)]
        assert spikes <= 0.01 * len(rows)
        rows = rows[np.argsort(abs(rows[:, :2] @ [found[f"{names}_b"], found[f"{names}_c"]] - rows[:, 2]))[: len(rows) - spikes]]
        assert [found[f"{names}_b"], found[f"{names}_c"]] == pytest.approx(np.linalg.lstsq(rows[:, :2], rows[:, 2])[0], rel=1e-6)
    assert any("too little data" in note for each in fits if each["plant"] == "sandia" for note in each.get("notes", []))


def test_the_network_beats_the_linear_model_on_gurgaon_and_ks_agrees_with_scipy(shared, real_run):
    plants = ["--plant", "gurgaon", "--plant", "minute-week", "--plant", "captest"]
    tables = json.loads(pvtherm("evaluate", "--config", shared / "data/fleet.toml", "--from", real_run, *plants, "--format", "json").stdout)
    fitted = {row["model"]: row for row in tables["scores"] if row["plant"] == "gurgaon" and row["coefficients"] == "fitted"}
    assert fitted["network"]["rmse"] <= 4.0
    assert fitted["network"]["rmse"] < min(fitted["linear"]["rmse"], fitted["noct_2p_sample"]["rmse"])
    held_out = "plant = 'gurgaon' AND poa_global >= 100 AND temp_module + wind_speed + temp_air IS NOT NULL AND dayofyear(time) % 7 = 0"
    assert fitted["network"]["n"] == count(real_run, "flat_samples", held_out)

    compared = [row for row in tables["climate"] if (row["fit_plant"], row["plant"]) == ("minute-week", "captest")]
    assert len(compared) == 4
    for row in compared:
        query = f"SELECT {row['variable']} FROM {stored(real_run, 'hourly')} WHERE valid AND irradiation >= 100 AND plant = "
        reference = scipy.stats.ks_2samp(*[np.ravel(sql(f"{query} '{plant}'")) for plant in ["minute-week", "captest"]])
        assert [row["distance"], row["p_value"]] == pytest.approx([reference.statistic, reference.pvalue], rel=1e-6)


def test_evaluate_scores_a_file_only_where_it_was_not_fitted_and_keeps_names_as_text(tmp_path):
    fit_rows(
        tmp_path,
        lambda g, t, w, dice: [g, t, w, t + g / 30 + dice.gauss(0, 0.5)],
        ROOF + "[[plant]]\nid = '=1+1'\ntimezone = 'UTC'\narray = [{ id = 'a', kind = 'flat_plate' }]",
    )
    (tmp_path / "other.csv").write_text((tmp_path / "in.csv").read_text().replace("roof", "=1+1"))
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "other.csv")
    flags = ["--coefficients", tmp_path / "fit.toml", "--format", "csv", "--no-networks"]
    rows = list(
        csv.DictReader(io.StringIO(pvtherm("evaluate", "--config", tmp_path / "fleet.toml", "--from", tmp_path / "out", *flags).stdout))
    )
    assert {row["plant"] for row in rows} == {"roof", "'=1+1"}
    assert {row["coefficients"]: row["n"] for row in rows if row["model"] == "noct" and row["plant"] == "roof"} == dict.fromkeys(
        ["configured", "fitted", "file"], "48"
    )
