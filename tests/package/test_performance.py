"""Fleets as frames, and their losses, trends and forecasts, in the installed package."""

import json
import os
import subprocess

import pandas as pd
import polars as pl
import pvtherm
import pytest
from test_interface import weather

SHARED = {"timezone": "Europe/Madrid", "kind": "flat_plate", "gamma": -0.004}
ASSETS = pd.DataFrame({"plant": ["=sound", "tripped"], "rated_power": [1000, 2000]})


def sound():
    frame = weather(days=20).rename_axis("time").reset_index()
    return frame.assign(power=frame["power"] * (1 - 0.004 * (frame["temp_module"] - 25)))


def readings():
    tripped = sound().assign(plant="tripped", power=lambda frame: 2 * frame["power"] * (frame["time"].dt.day != 15))
    return pd.concat([sound().assign(plant="=sound"), tripped], ignore_index=True)


@pytest.fixture(scope="module")
def tables():
    return pvtherm.run({"assets": {"defaults": SHARED}}, readings(), assets=ASSETS)


def test_a_frame_of_assets_equals_a_dict_of_plants(tables):
    array = {"id": "a", "kind": "flat_plate", "gamma": -0.004}
    plants = [
        {"id": row.plant, "timezone": "Europe/Madrid", "array": [array | {"rated_power": row.rated_power}]} for row in ASSETS.itertuples()
    ]
    columns = ["plant", "day", "energy_measured", "performance_ratio"]
    assert len(tables["daily"]) == 40
    pd.testing.assert_frame_equal(pvtherm.run({"plant": plants}, readings())["daily"][columns], tables["daily"][columns])


def test_a_wrong_cell_among_the_assets_is_named():
    with pytest.raises(pvtherm.ConfigError, match='row 3, column "rated_power"'):
        pvtherm.run({}, readings(), assets=ASSETS.assign(**SHARED, rated_power=["1000", "much"]))


def test_losses_price_the_outage_as_the_command_does(tables, tmp_path):
    losses = pvtherm.losses(tables)
    missed = 2 * sound().query("time.dt.day == 15")["power"].sum() / 6000
    assert list(losses["plant"]) == ["tripped", "=sound"]
    assert list(losses["outage_kwh"]) == pytest.approx([missed, 0], rel=0.03)

    ASSETS.assign(**SHARED).to_csv(tmp_path / "list.csv", index=False)
    (tmp_path / "fleet.toml").write_text("assets = 'list.csv'")
    pvtherm.run(tmp_path / "fleet.toml", readings(), out=tmp_path / "out")
    arguments = ["losses", "--config", tmp_path / "fleet.toml", "--from", tmp_path / "out", "--format", "json"]
    printed = json.loads(subprocess.run([os.environ["PVTHERM_BINARY"], *arguments], check=True, capture_output=True).stdout)
    stored = pvtherm.losses(tmp_path / "out", config=tmp_path / "fleet.toml", frames="polars")
    assert isinstance(stored, pl.DataFrame) and stored.columns == list(printed[0])
    assert stored["lost_kwh"].to_list() == [row["lost_kwh"] for row in printed] == list(losses["lost_kwh"])


def test_trends_of_three_weeks_give_a_reason_and_no_rate(tables):
    trends = pvtherm.trends(tables, plant="tripped")
    assert trends["degradation"].isna().all() and "needs two years" in trends["note"][0]
    assert trends["temp_max"][0] == pytest.approx(tables["hourly"]["temp_module"].max(), abs=0.01)


def test_a_forecast_from_a_frame(tables):
    coming = weather("2024-06-21", days=2).rename_axis("time").reset_index()
    forecast = pvtherm.forecast(tables, coming.drop(columns=["temp_module", "power"]).assign(plant="tripped")).set_index("hour")
    truth = coming.set_index("time").tz_convert("UTC").resample("1h").mean()
    assert len(forecast) >= 47 and (forecast["temp_estimate"] - truth["temp_module"]).abs().mean() < 1
    assert forecast["power_potential"].sum() == pytest.approx(
        (2 * truth["power"] * (1 - 0.004 * (truth["temp_module"] - 25))).sum(), rel=0.03
    )
