"""What each sensor buys, on the one real plant that also has modelled weather."""

from pathlib import Path
from typing import Any

from harness import pvtherm, sql, stored

METER = "power = { column = 'pv_power_mw', unit = 'MW' }"
MODULE = "temp_module = 'panel_temp_C'"
PYRANOMETER = "poa_global = 'irradiance_Wm-2'"
LEVELS = {
    "Coordinates alone": [],
    "Meter": [METER],
    "Meter and pyranometer": [METER, PYRANOMETER],
    "Module sensor": [MODULE],
    "Module sensor and meter": [MODULE, METER],
    "Module sensor, meter and pyranometer": [MODULE, METER, PYRANOMETER],
}
FLEET = """
[[plant]]
id = "devon"
timezone = "UTC"
latitude = 50.33
longitude = -4.03
array = [{ id = "a", kind = "flat_plate", rated_power = 5000000, gamma = -0.0042, tilt = 20, azimuth = 180 }]

[[source]]
id = "reanalysis"
files = "weather_train_set4.csv"
plant = "devon"
modelled = true
time = { column = "datetime", label = "start", interval = "1h" }
channels = { temp_air = "temp_location1", ghi = "solar_location1" }
"""
SITE = """
[[source]]
id = "site"
files = "pv_train_set4.csv"
plant = "devon"
time = { column = "datetime", label = "start", interval = "30m" }
"""


def score(folder: Path, work: Path, channels: list[str]) -> Any:
    """Hours, bias, MAE, mean width of the interval and the percentage inside it, after the first three days."""
    plant, config = folder / "pv_train_set4.csv", work / "equipment.toml"
    config.write_text(FLEET + (f"{SITE}channels = {{ {', '.join(channels)} }}" if channels else ""))
    files = [folder / "weather_train_set4.csv", *([plant] if channels else [])]
    pvtherm("run", "--config", config, "--out", work / "equipment", "--replace", *files)
    means = 'avg(panel_temp_C) AS measured, avg("irradiance_Wm-2") AS light'
    truth = f"(SELECT date_trunc('hour', datetime) AS hour, {means} FROM '{plant}' GROUP BY 1)"
    inside = "100 * avg((measured BETWEEN temp_estimate_low AND temp_estimate_high)::INT)"
    errors = "avg(temp_estimate - measured), avg(abs(temp_estimate - measured)), avg(temp_estimate_high - temp_estimate_low)"
    hours = f"{stored(work / 'equipment', 'hourly')} JOIN {truth} USING (hour) WHERE light >= 100 AND hour >= '2017-11-06'"
    return sql(f"SELECT count(temp_estimate - measured), {errors}, {inside} FROM {hours}")[0]
