"""The file job in Polars. Usage: with_polars.py CSV_WITH_AIRMASS OUT"""

import sys
from typing import Any

import polars as pl
from polars import col

source, out = sys.argv[1:]
RANGES = {"poa_global": (-50, 2000), "dni": (-50, 1500), "temp_air": (-60, 65), "wind_speed": (-0.5, 75), "temp_module": (-60, 120)}
types: dict[str, Any] = {"time": pl.Datetime("us", "UTC"), "plant": pl.Categorical, "array": pl.Categorical}
numbers = dict.fromkeys([*RANGES, "temp_heatsink", "power", "airmass"], pl.Float64)
readings = pl.scan_csv(source, schema_overrides=types | numbers)
readings = readings.with_columns(pl.when(col(name).is_between(*ends)).then(name) for name, ends in RANGES.items()).collect().lazy()
used = readings.with_columns(col("poa_global", "dni", "wind_speed").clip(0))
keys = ["plant", "array", "time", "temp_air", "wind_speed", "power"]


def models(light: pl.Expr) -> dict[str, pl.Expr]:
    air, wind = col("temp_air"), col("wind_speed")
    return {
        "temp_noct": air + light / 32,
        "temp_noct_2p": air + 0.81 * light / 32 - 1.71 * (wind - 1),
        "temp_faiman": air + light / (25 + 6.84 * wind),
    }


flat = used.filter(col("poa_global").is_not_null()).select(*keys, "poa_global", "temp_module")
hcpv = (
    used.filter(col("dni").is_not_null())
    .select(*keys, "dni", "temp_heatsink", "airmass")
    .with_columns(
        temp_cell_heatsink=col("temp_heatsink") + 0.0104 * col("dni"),
        temp_cell_linear=col("temp_air") + 0.044 * col("dni") - 3.41 * col("wind_speed"),
    )
    .with_columns(power_dni_temp=0.28 * col("dni") * (1 - 0.0016 * (col("temp_cell_heatsink") - 25)))
    .with_columns(power_airmass=(col("power_dni_temp") * (1 - 0.041 * (col("airmass") - 2.1).clip(0)).clip(0)).fill_null(0))
    .with_columns(power_aod=col("power_airmass") * (1 - 0.32 * max(0, 0.22 - 0.25)))
)
# A stable sort by plant keeps each plant in time order, so neighbours are a shift away.
second = col("time").dt.epoch("s") % 3600
same_hour = [(col("hour") == col("hour").shift(n)) & (col("plant") == col("plant").shift(n)) for n in [1, -1]]
before, after = [pl.when(same).then(second.shift(n)) for same, n in zip(same_hour, [1, -1], strict=True)]
means = {"irradiation": "poa_global", "temp_air": "temp_air", "wind_speed": "wind_speed", "temp_module": "temp_module"}
hourly = (
    flat.sort(col("plant").to_physical(), maintain_order=True)
    .with_columns(hour=col("time").dt.truncate("1h"))
    .with_columns(
        weight=((second + after) / 7200).fill_null(1) - ((second + before) / 7200).fill_null(0),
        gap=pl.max_horizontal(second - before.fill_null(0), after.fill_null(3600) - second),
    )
    .group_by("plant", "array", "hour")
    .agg(**{name: (col(of) * col("weight")).sum() for name, of in means.items()}, samples=pl.len(), max_gap=col("gap").max())
    .with_columns(valid=(col("max_gap") <= 1200) & (col("samples") >= 4), **models(col("irradiation")))
)
tables = {
    "readings": readings.drop("airmass"),
    "flat_samples": flat.with_columns(**models(col("poa_global"))),
    "hcpv_samples": hcpv,
    "hourly": hourly,
}
pl.collect_all(table.sink_parquet(f"{out}/{name}.parquet", compression_level=1, lazy=True) for name, table in tables.items())
