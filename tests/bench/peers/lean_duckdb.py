"""Readings, one estimate a sample and plain hourly means, in DuckDB. Usage: lean_duckdb.py CSV OUT"""

import sys

import duckdb

source, out = sys.argv[1:]
CHANNELS = ["poa_global", "dni", "temp_air", "wind_speed", "temp_module", "temp_heatsink"]
types = {"time": "TIMESTAMP"} | dict.fromkeys(CHANNELS, "DOUBLE")
noct = "temp_air + greatest(poa_global, 0) / 32"
linear = "temp_air + 0.044 * greatest(dni, 0) - 3.41 * greatest(wind_speed, 0)"
means = ", ".join(f"avg({name}) AS {name}" for name in CHANNELS)
duckdb.execute(f"SET preserve_insertion_order = false; CREATE TABLE readings AS FROM read_csv('{source}', types = {types})")
tables = {
    "readings": "FROM readings",
    "samples": f'SELECT plant, "array", time, if(dni IS NULL, {noct}, {linear}) AS estimate FROM readings',
    "hourly": f"""SELECT plant, "array", date_trunc('hour', time) AS hour, {means} FROM readings GROUP BY ALL""",
}
for name, query in tables.items():
    duckdb.execute(f"COPY ({query}) TO '{out}/{name}.parquet' (COMPRESSION zstd, COMPRESSION_LEVEL 1)")
