"""`pvtherm run`: the reference results, the types in the files, and what a second run does."""

import random
import re

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from harness import HEADER, ROOF, TABLES, count, differences, minutes, pvtherm, sql, stored

HOURLY = ["irradiation", "temp_air", "wind_speed", "temp_module", "samples", "max_gap", "valid", "temp_noct", "temp_noct_2p"]


def run(folder, *texts, fleet=ROOF, out="out", status=0, flags=()):
    (folder / "fleet.toml").write_text(fleet)
    files = [folder / f"in{number}.csv" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text)
    return pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / out, *flags, *files, status=status)


def is_off(column, tolerance):
    found, expected = f"found.{column}::DOUBLE", f"expected.{column}::DOUBLE"
    return f"({found} IS NULL) != ({expected} IS NULL) OR abs({found} - {expected}) > {tolerance}"


def assert_hourly(out, reference):
    june = "plant != 'bolzano' OR (hour >= '2011-06-01' AND hour < '2011-07-01')"
    joined = f"'{reference}' expected FULL JOIN (FROM {stored(out, 'hourly')} WHERE {june}) found USING (plant, hour)"
    assert sql(f"SELECT plant, hour FROM {joined} WHERE {' OR '.join(is_off(c, 0.001) for c in HOURLY)}") == []
    assert sql(f"SELECT count(*) FROM {joined}") == sql(f"SELECT count(*) FROM '{reference}'")


def test_hours_match_the_reference(shared, real_run):
    assert_hourly(real_run, shared / "expected/hourly.csv")


def test_hours_match_the_reference_with_published_filters(shared, real_files, tmp_path):
    (tmp_path / "fleet.toml").write_text((shared / "data/fleet.toml").read_text().replace('= "coverage"', '= "published"'))
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", *real_files)
    assert_hourly(tmp_path / "out", shared / "expected/hourly-published.csv")


def test_hcpv_matches_the_reference(shared, real_run):
    found = f"(FROM {stored(real_run, 'hcpv_samples')} WHERE plant = 'tucson')"
    joined = f"'{shared}/expected/hcpv-tucson.csv' expected FULL JOIN {found} found USING (time)"
    checks = [is_off(column, 0.001) for column in ["dni", "temp_air", "wind_speed", "temp_cell_linear"]]
    checks += [is_off(f"power_{model}", 0.2) for model in ["dni_temp", "airmass", "aod"]]
    checks += [is_off("airmass", "if(expected.airmass < 10, 0.003, 0.03) * expected.airmass")]
    assert sql(f"SELECT time FROM {joined} WHERE {' OR '.join(checks)}") == []
    assert sql(f"SELECT count(*) FROM {joined}") == [(1440,)]


def test_duckdb_and_pyarrow_read_warehouse_types(simulated):
    allowed = {pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.date32(), pa.timestamp("us", "UTC")}
    for table in ["readings", "hourly", "flat_samples", "hcpv_samples", "daily", "coefficients"]:
        file = pq.ParquetFile(next((simulated / "out" / table).glob("*/*.parquet")))
        assert set(file.schema_arrow.types) <= allowed
        assert file.metadata.metadata[b"pvtherm.format_version"] == b"1"
        chunks = [file.metadata.row_group(0).column(at) for at in range(file.metadata.num_columns)]
        assert all(chunk.compression == "ZSTD" and chunk.is_stats_set for chunk in chunks)
        assert pyarrow.dataset.dataset(simulated / "out" / table).count_rows() == count(simulated / "out", table)
        for name in [field.name for field in file.schema_arrow if field.type == pa.float64()]:
            assert count(simulated / "out", table, f"NOT isfinite({name})") == 0
    types = {row[0]: row[1] for row in sql(f"DESCRIBE FROM {stored(simulated / 'out', 'hourly')}")}
    assert [types[c] for c in ["hour", "valid", "samples", "plant"]] == ["TIMESTAMP WITH TIME ZONE", "BOOLEAN", "BIGINT", "VARCHAR"]
    assert count(simulated / "out", "hourly", "date != hour::DATE") == 0
    assert (
        sql(
            f"SELECT hour FROM {stored(simulated / 'out', 'hourly')} h ANTI JOIN {stored(simulated / 'out', 'coefficients')} c ON calibration_set = set_id"
        )
        == []
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_row_order_file_order_and_file_size_change_nothing(simulated, tmp_path, seed):
    header, *rows = (simulated / "simulated.csv").read_text().splitlines(keepends=True)
    dice = random.Random(seed)
    rows += dice.sample(rows, 500)
    dice.shuffle(rows)
    cuts = [0, *sorted(dice.sample(range(len(rows)), 4)), len(rows)]
    texts = [header + "".join(rows[start:end]) for start, end in zip(cuts, cuts[1:], strict=False)]
    done = run(tmp_path, *texts, fleet=(simulated / "fleet.toml").read_text())
    assert "500 duplicates" in done.stdout
    assert differences(simulated / "out", tmp_path / "out") == {}


def test_every_row_is_accepted_a_duplicate_or_a_reject(tmp_path):
    bad = "yesterday,roof,a,1,2,3,4\n2024-06-01T05:00:00Z,rooof,a,1,2,3,4\n2024-06-01T05:00:00Z,roof,b,1,2,3,4\n"
    done = run(tmp_path, HEADER + minutes(0, 10) + minutes(3, 5) + bad + "2024-06-01T06:00:00Z,roof,a,700,20,999,oops\n")
    assert re.search(r"16 rows read: 11 accepted \(1 flagged\), 2 duplicates, 3 rejected", done.stdout)
    assert 'line 15: unknown plant "rooof"; the nearest is "roof"' in done.stderr
    assert sql(f"SELECT line, raw FROM {stored(tmp_path / 'out', 'rejects')} ORDER BY 1") == list(enumerate(bad.splitlines(), 14))
    flagged = sql(f"SELECT poa_global, wind_speed, flags FROM {stored(tmp_path / 'out', 'readings')} WHERE flags IS NOT NULL")
    assert flagged == [(700, None, "wind_speed:out_of_range,temp_module:not_a_number")]


def test_a_second_run_neither_doubles_rows_nor_destroys_files(tmp_path):
    first, second = HEADER + minutes(0, 90) + "bad,roof,a,1,2,3,4\n", HEADER + minutes(60, 2000)
    run(tmp_path, first, second, out="together")
    run(tmp_path, first)
    mine = tmp_path / "out/hourly/date=2024-06-01/notes.txt"
    mine.write_text("mine")
    for text in [first, second, second, first]:
        run(tmp_path, text)
    assert mine.read_text() == "mine"
    assert differences(tmp_path / "together", tmp_path / "out") == {}
    assert "roof" in run(tmp_path, HEADER + minutes(0, 5, "barn"), fleet=ROOF.replace("roof", "barn"), status=2).stderr
    run(tmp_path, first, second, fleet=ROOF.replace("roof", "barn"), status=1)
    assert differences(tmp_path / "together", tmp_path / "out") == {}
    run(tmp_path, first, flags=["--replace"])
    assert count(tmp_path / "out", "readings") == 90


def test_a_corrected_time_zone_leaves_nothing_stale(tmp_path):
    local = HEADER + minutes(0, 120).replace("Z", "")
    run(tmp_path, local)
    run(tmp_path, local, fleet=ROOF.replace("UTC", "+05:00"))
    assert count(tmp_path / "out", "readings") == count(tmp_path / "out", "readings", "date = '2024-05-31'") == 120
    assert {path.name for path in (tmp_path / "out").iterdir()} <= {*TABLES, "_pvtherm"}


def test_exit_status(tmp_path):
    assert "no column" in run(tmp_path, "a,b\n1,2\n", HEADER + minutes(0, 5), status=1).stderr
    assert count(tmp_path / "out", "readings") == 5
    assert "empty" in run(tmp_path, "", status=1).stderr
    assert (
        "line 5: unknown key `nocct`; did you mean `noct`?" in run(tmp_path, HEADER, fleet=ROOF.replace("noct ", "nocct "), status=2).stderr
    )
    assert "--config" in pvtherm("run", "--out", tmp_path, "x.csv", status=2).stderr


def test_a_fleet_file_in_a_code_page_is_named_as_such(tmp_path):
    (tmp_path / "readings.csv").write_text(HEADER + minutes(0, 5, plant="屋顶"), "utf-8")
    for encoding, status in [("utf-8", 0), ("utf-16", 0), ("gbk", 1)]:
        (tmp_path / "fleet.toml").write_text(ROOF.replace("roof", "屋顶"), encoding)
        done = pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / encoding, tmp_path / "readings.csv", status=status)
        assert ("save it as UTF-8" in done.stderr) == (encoding == "gbk")


def test_a_fleet_can_be_split_over_files(tmp_path):
    (tmp_path / "plants").mkdir()
    for name in ["roof", "barn"]:
        (tmp_path / f"plants/{name}.toml").write_text(
            f"[[plant]]\nid = '{name}'\ntimezone = 'UTC'\narray = [{{ id = 'a', module = 'm' }}]", "utf-16"
        )
    run(
        tmp_path,
        HEADER + minutes(0, 60) + minutes(0, 60, "barn"),
        fleet="include = ['plants/*.toml']\n[[module]]\nid = 'm'\nkind = 'flat_plate'\nnoct = 45",
    )
    assert count(tmp_path / "out", "hourly", "temp_noct > 0") == 2
