"""400 flat-plate and 100 HCPV plants that send a reading a minute for 7 days, in time order, with their fleet file beside them."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from harness import ROOT, pvtherm
from numpy.typing import NDArray

FLAT, HCPV, MINUTES = 400, 100, 7 * 1440
ROWS = (FLAT + HCPV) * MINUTES
DATA = ROOT.parent / "shared/data"
MODULES = """
module = [
  { id = "flat", kind = "flat_plate", noct = 45, noct_2p = "a-si" },
  { id = "hcpv", kind = "hcpv", preset = "jaen-700x", rho = 0.0104 },
]
"""
PLACES = {"flat": 'timezone = "UTC"', "hcpv": 'timezone = "-07:00"\nlatitude = 32.2297\nlongitude = -110.9553\naod550 = 0.22'}
TUCSON_COLUMNS = {"Direct Normal [W/m^2]": "dni", "Air Temperature [deg C]": "temp_air", "Avg Wind Speed @ 3m [m/s]": "wind_speed"}
TUCSON_BEHIND_UTC = 7 * 60


def simulated(folder: Path, is_json: bool = False, scale: int = 1) -> Path:
    """Five channels, power among them. `scale` multiplies the plants."""
    flags = ["--few-sensors", "--jsonl"] if is_json else ["--few-sensors"]
    pvtherm("simulate", "--out", folder, "--flat", FLAT * scale, "--hcpv", HCPV * scale, "--days", 7, *flags)
    return next(folder.glob("simulated.*"))


def week_of_tucson() -> pd.DataFrame:
    """Its one day seven times, with a heat sink that follows the sun."""
    day = pd.read_csv(DATA / "tucson-dni/midc_raw_20181018.txt").rename(columns=TUCSON_COLUMNS)[list(TUCSON_COLUMNS.values())]
    week = day.iloc[(np.arange(MINUTES) - TUCSON_BEHIND_UTC) % len(day)].reset_index(drop=True)
    return week.assign(temp_heatsink=week["temp_air"] + 0.03 * week["dni"].clip(lower=0).ewm(halflife=7).mean())


def plant_like(week: pd.DataFrame, name: str, random: np.random.Generator) -> pl.DataFrame:
    def noisy(channel: str) -> NDArray[np.float64]:
        values = week[channel].to_numpy(float)
        if channel.startswith("temp"):
            return values + climate + random.normal(0, 0.2, MINUTES)
        return values * random.uniform(0.95, 1.05) * random.normal(1, 0.02, MINUTES)

    climate = random.uniform(-5, 5)
    times = np.datetime64("2018-10-15", "ms") + np.arange(MINUTES).astype("timedelta64[m]")
    return pl.DataFrame({"time": times, "plant": name, "array": "a"} | {channel: noisy(channel).round(1) for channel in week})


def measured(folder: Path, is_json: bool = False) -> Path:
    """Real series with noise: four channels with one decimal, and no power."""
    flat = pd.read_csv(DATA / "minute-week/tmod_sample_data_subset.csv", index_col="time").rename(columns={"temp_pv": "temp_module"})
    weeks, random = {"flat": flat, "hcpv": week_of_tucson()}, np.random.default_rng(1)
    kinds = {f"{kind}-{number:04}": kind for kind, plants in [("flat", FLAT), ("hcpv", HCPV)] for number in range(plants)}
    folder.mkdir(parents=True)
    plants = [f'[[plant]]\nid = "{name}"\n{PLACES[kind]}\narray = [{{ id = "a", module = "{kind}" }}]\n' for name, kind in kinds.items()]
    (folder / "fleet.toml").write_text(MODULES + "".join(plants))
    rows = pl.concat([plant_like(weeks[kind], name, random) for name, kind in kinds.items()], how="diagonal").sort("time", "plant")
    rows = rows.with_columns(pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
    if not is_json:
        rows.write_csv(folder / "measured.csv")
        return folder / "measured.csv"
    lines = rows.select(pl.struct(pl.all()).struct.json_encode().str.replace_all(r',"\w+":null', ""))
    lines.write_csv(folder / "measured.jsonl", include_header=False, quote_style="never")
    return folder / "measured.jsonl"
