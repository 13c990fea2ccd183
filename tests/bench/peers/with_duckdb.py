"""The file job in DuckDB. Usage: with_duckdb.py CSV_WITH_AIRMASS OUT"""

import sys

import duckdb

source, out = sys.argv[1:]
RANGES = {"poa_global": (-50, 2000), "dni": (-50, 1500), "temp_air": (-60, 65), "wind_speed": (-0.5, 75), "temp_module": (-60, 120)}
MODELS = """temp_air + {0} / 32 AS temp_noct, temp_air + 0.81 * {0} / 32 - 1.71 * (wind_speed - 1) AS temp_noct_2p,
    temp_air + {0} / (25 + 6.84 * wind_speed) AS temp_faiman"""
checked = ", ".join(f"if({name} BETWEEN {low} AND {high}, {name}, NULL) AS {name}" for name, (low, high) in RANGES.items())
types = {"time": "TIMESTAMP"} | dict.fromkeys([*RANGES, "temp_heatsink", "power", "airmass"], "DOUBLE")
keys = 'plant, "array", time, temp_air, greatest(wind_speed, 0) AS wind_speed, power'
duckdb.execute(f"""
    SET preserve_insertion_order = false;
    CREATE TABLE readings AS SELECT * REPLACE ({checked}) FROM read_csv('{source}', types = {types});
    CREATE VIEW flat AS SELECT {keys}, greatest(poa_global, 0) AS poa_global, temp_module FROM readings WHERE poa_global IS NOT NULL;
""")
tables = {
    "readings": "SELECT * EXCLUDE (airmass) FROM readings",
    "flat_samples": f"SELECT *, {MODELS.format('poa_global')} FROM flat",
    "hcpv_samples": f"""
        SELECT *, temp_heatsink + 0.0104 * dni AS temp_cell_heatsink, temp_air + 0.044 * dni - 3.41 * wind_speed AS temp_cell_linear,
            0.28 * dni * (1 - 0.0016 * (temp_cell_heatsink - 25)) AS power_dni_temp,
            if(airmass IS NULL, 0, power_dni_temp * greatest(0, 1 - 0.041 * greatest(0, airmass - 2.1))) AS power_airmass,
            power_airmass * (1 - 0.32 * greatest(0, 0.22 - 0.25)) AS power_aod
        FROM (SELECT {keys}, greatest(dni, 0) AS dni, temp_heatsink, airmass FROM readings WHERE dni IS NOT NULL)""",
    "hourly": f"""
        WITH neighbours AS (
            SELECT *, lag(s) OVER w AS before, lead(s) OVER w AS after,
                coalesce((s + after) / 7200, 1) - coalesce((s + before) / 7200, 0) AS weight
            FROM (SELECT *, date_trunc('hour', time) AS hour, epoch_us(time) // 1000000 % 3600 AS s FROM flat)
            WINDOW w AS (PARTITION BY plant, "array", hour ORDER BY s))
        SELECT *, max_gap <= 1200 AND samples >= 4 AS valid, {MODELS.format("irradiation")} FROM (
            SELECT plant, "array", hour, sum(weight * poa_global) AS irradiation, sum(weight * temp_air) AS temp_air,
                sum(weight * wind_speed) AS wind_speed, sum(weight * temp_module) AS temp_module, count(*) AS samples,
                max(greatest(s - coalesce(before, 0), coalesce(after, 3600) - s)) AS max_gap
            FROM neighbours GROUP BY ALL)""",
}
for name, query in tables.items():
    duckdb.execute(f"COPY ({query}) TO '{out}/{name}.parquet' (COMPRESSION zstd, COMPRESSION_LEVEL 1)")
