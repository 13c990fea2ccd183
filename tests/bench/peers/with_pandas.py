"""The file job in pandas, with air mass from pvlib. Usage: with_pandas.py CSV OUT FLEET_FILE"""

import sys
from pathlib import Path

import pandas as pd
import pvlib
import tomllib

source, out, fleet = sys.argv[1:]
RANGES = {"poa_global": (-50, 2000), "dni": (-50, 1500), "temp_air": (-60, 65), "wind_speed": (-0.5, 75), "temp_module": (-60, 120)}
KEYS = ["plant", "array", "time", "temp_air", "wind_speed", "power"]


def write(table: pd.DataFrame, name: str) -> None:
    table.to_parquet(f"{out}/{name}.parquet", compression="zstd", compression_level=1, index=False)


def with_models(table: pd.DataFrame, light: str) -> pd.DataFrame:
    return table.assign(
        temp_noct=pvlib.temperature.ross(table[light], table.temp_air, noct=45),
        temp_noct_2p=table.temp_air + 0.81 * table[light] / 32 - 1.71 * (table.wind_speed - 1),
        temp_faiman=pvlib.temperature.faiman(table[light], table.temp_air, table.wind_speed),
    )


readings = pd.read_csv(source, engine="pyarrow", dtype={"plant": "category", "array": "category"})
for name, ends in RANGES.items():
    readings[name] = readings[name].where(readings[name].between(*ends))
write(readings, "readings")
for name in ["poa_global", "dni", "wind_speed"]:
    readings[name] = readings[name].clip(lower=0)

flat = readings.loc[readings.poa_global.notna(), [*KEYS, "poa_global", "temp_module"]]
write(with_models(flat, "poa_global"), "flat_samples")
flat["hour"] = flat.time.dt.floor("h")
second = (flat.time - flat.hour).dt.total_seconds()
by_hour = [flat.plant, flat["array"], flat.hour]
neighbours = second.groupby(by_hour, observed=True)
before, after = neighbours.shift(1), neighbours.shift(-1)
weight = ((second + after) / 7200).fillna(1) - ((second + before) / 7200).fillna(0)
weighted = flat[["poa_global", "temp_air", "wind_speed", "temp_module"]].mul(weight, axis=0).rename(columns={"poa_global": "irradiation"})
hours = weighted.assign(samples=1, max_gap=(second - before.fillna(0)).clip(lower=after.fillna(3600) - second)).groupby(
    by_hour, observed=True
)
hourly = hours.agg(dict.fromkeys([*weighted, "samples"], "sum") | {"max_gap": "max"}).reset_index()
write(with_models(hourly.assign(valid=(hourly.max_gap <= 1200) & (hourly.samples >= 4)), "irradiation"), "hourly")

hcpv = readings.loc[readings.dni.notna(), [*KEYS, "dni", "temp_heatsink"]].assign(airmass=0.0)
sites = {plant["id"]: plant for plant in tomllib.loads(Path(fleet).read_text())["plant"]}
for plant, times in hcpv.groupby("plant", observed=True).time:
    sun = pvlib.solarposition.get_solarposition(
        pd.DatetimeIndex(times), *[sites[plant][key] for key in ["latitude", "longitude", "altitude"]]
    )
    hcpv.loc[times.index, "airmass"] = pvlib.atmosphere.get_relative_airmass(sun.apparent_zenith).to_numpy()
hcpv["temp_cell_heatsink"] = hcpv.temp_heatsink + 0.0104 * hcpv.dni
hcpv["temp_cell_linear"] = hcpv.temp_air + 0.044 * hcpv.dni - 3.41 * hcpv.wind_speed
hcpv["power_dni_temp"] = 0.28 * hcpv.dni * (1 - 0.0016 * (hcpv.temp_cell_heatsink - 25))
hcpv["power_airmass"] = (hcpv.power_dni_temp * (1 - 0.041 * (hcpv.airmass - 2.1).clip(lower=0)).clip(lower=0)).fillna(0)
hcpv["power_aod"] = hcpv.power_airmass * (1 - 0.32 * max(0, 0.22 - 0.25))
write(hcpv, "hcpv_samples")
