"""Readings, one estimate a sample and plain hourly means, in Polars. Usage: lean_polars.py CSV OUT"""

import sys
from typing import Any

import polars as pl
from polars import col

source, out = sys.argv[1:]
CHANNELS = ["poa_global", "dni", "temp_air", "wind_speed", "temp_module", "temp_heatsink"]
types: dict[str, Any] = {"time": pl.Datetime("us", "UTC"), "plant": pl.Categorical, "array": pl.Categorical}
readings = pl.scan_csv(source, schema_overrides=types | dict.fromkeys(CHANNELS, pl.Float64)).collect().lazy()
noct = col("temp_air") + col("poa_global").clip(0) / 32
linear = col("temp_air") + 0.044 * col("dni").clip(0) - 3.41 * col("wind_speed").clip(0)
tables = {
    "readings": readings,
    "samples": readings.select("plant", "array", "time", estimate=pl.coalesce(noct, linear)),
    "hourly": readings.group_by("plant", "array", hour=col("time").dt.truncate("1h")).agg(col(CHANNELS).mean()),
}
pl.collect_all(table.sink_parquet(f"{out}/{name}.parquet", compression_level=1, lazy=True) for name, table in tables.items())
