"""Delta tables, read by the deltalake package and by ClickHouse, against the views of the latest revision."""

import json
import os
import random
import shutil
import subprocess
import sys
import time

import chdb.session
import deltalake
import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from harness import BINARY, HEADER, ROOF, ROOT, TABLES, count, latest, minutes, pvtherm, sql, wait_for
from s3 import S3


def assert_published(source, place, options=None):
    with duckdb.connect() as database:
        database.execute((ROOT / "schemas/sql/duckdb.sql").read_text().replace("PVTHERM_DATA", str(source)))
        for table in TABLES:
            database.register("delta", deltalake.DeltaTable(f"{place}/{table}", storage_options=options).to_pyarrow_table())
            only = [database.sql(f"FROM {a} EXCEPT ALL FROM {b}").fetchall()[:2] for a, b in [(table, "delta"), ("delta", table)]]
            assert only == [[], []], table


def files_of(place, table):
    return set(deltalake.DeltaTable(place / table).file_uris())


def simulate(folder, *arguments):
    pvtherm("simulate", "--out", folder, *arguments)
    config = ["--config", folder / "fleet.toml"]
    pvtherm("run", *config, "--out", folder / "out", folder / "simulated.csv")
    return config, folder / "out"


@pytest.mark.parametrize("is_on_s3", [False, True], ids=["folder", "s3"])
def test_a_stream_with_late_data_a_reprocess_and_killed_jobs_is_published_row_for_row(stack, is_on_s3, monkeypatch):
    s3 = S3(stack) if is_on_s3 else None
    source, place = ("s3://lake/pv", "s3://lake/delta") if s3 else (stack.out, stack.folder / "delta")
    stack.configure(ROOF + ROOF.replace("roof", "barn"), sink=f"flush_interval = '1s'\n{s3.section if s3 else ''}")
    services = ingest, processor, _ = [stack.start(*command).ready() for command in [["ingest"], ["process"], ["sink", "--out", source]]]
    arguments, dice = ["--config", stack.config, "--from", source], random.Random(1)
    publish = [BINARY, "publish", *arguments, "--out", place]

    def kill_some():
        for _ in range(3):
            job = stack.spawn(publish, "publish")
            time.sleep(dice.uniform(0.02, 1.5 if s3 else 0.4))
            job.kill()

    def check():
        """Two at once."""
        jobs = [stack.spawn(publish, "publish") for _ in range(2)]
        assert [job.child.wait(240) for job in jobs] == [0, 0], [job.log.read_text() for job in jobs]
        assert_published(s3.copy("pv", stack.out) if s3 else source, place, s3 and s3.options)

    # The gap is filled late. Further below, a zone of half an hour moves the barn's hours, which retracts the old ones.
    for rows in [minutes(0, 1000) + minutes(0, 1500, "barn"), minutes(1200, 3000), minutes(1000, 1200) + "never,roof\n"]:
        ingest.send(HEADER + rows)
        kill_some()
    wait_for(lambda: processor.total("pvtherm_process_readings_total", outcome="late") == 200, "the late readings")
    assert [service.stop() for service in services[:2]] == [0, 0]
    wait_for(lambda: count(s3.copy("pv", stack.out) if s3 else source, "readings", "late") == 200, "their file")
    assert services[2].stop() == 0
    check()
    pvtherm("reprocess", *arguments, "--late")
    stack.config.write_text(stack.config.read_text().replace('"barn"\ntimezone = "UTC"', '"barn"\ntimezone = "+00:30"'))
    pvtherm("reprocess", *arguments)
    kill_some()
    check()
    assert count(stack.out, "hourly", "retracted") > 0 < count(stack.out, "hourly", "revision > 0 AND plant = 'roof'")

    monkeypatch.chdir(stack.folder)  # ClickHouse reads local tables only below its own folder.
    click = chdb.session.Session()
    script = (ROOT / "schemas/sql/delta/clickhouse.sql").read_text().replace("PVTHERM_DELTA", str(place))
    if s3:
        script = script.replace("deltaLakeLocal('s3:/", f"deltaLake('{s3.url}").replace("');", "', 'id', 'key');")
    click.query(script)
    for table in TABLES:
        ours = deltalake.DeltaTable(f"{place}/{table}", storage_options=s3 and s3.options).to_pyarrow_table()
        theirs = click.query(f"SELECT * FROM {table}", "ArrowTable")
        assert sorted(map(str, theirs.cast(ours.schema).to_pylist() if len(ours) else theirs.to_pylist())) == sorted(
            map(str, ours.to_pylist())
        )
    click.close()


def test_years_are_few_sorted_files_with_statistics_and_a_change_rewrites_only_its_own(tmp_path):
    config, source = simulate(tmp_path, "--flat", 1, "--hcpv", 0, "--days", 740, "--step", "1h", "--start", "2022-01-01")
    place = tmp_path / "delta tables #1"
    pvtherm("publish", "--from", source, "--out", place)
    assert_published(source, place)
    before = {table: files_of(place, table) for table in TABLES}
    assert len(before["hourly"]) == 4  # Two years, the new one, and the latest two days.
    assert sum(map(len, before.values())) < 24
    hourly = deltalake.DeltaTable(place / "hourly")
    assert (hourly.protocol().min_reader_version, hourly.protocol().min_writer_version) == (1, 2)
    actions = sorted(pa.table(hourly.get_add_actions(flatten=True)).to_pylist(), key=lambda action: action["min.hour"])
    assert [(action["min.hour"].year, action["max.hour"].year, action["min.plant"]) for action in actions[:2]] == [
        (year, year, "sim-flat-0001") for year in [2022, 2023]
    ]
    hours = pq.read_table(place / "hourly" / actions[0]["path"])["hour"].to_pylist()
    assert (hours, len(hours)) == (sorted(hours), actions[0]["num_records"])

    assert pvtherm("publish", "--from", source, "--out", place).stdout.startswith("0 tables changed")
    day = ["--since", "2022-06-01", "--until", "2022-06-01"]
    pvtherm("reprocess", *config, "--coefficients", tmp_path / "truth.toml", "--from", source, *day)
    shutil.rmtree(source / "readings/date=2022-01-01")
    pvtherm("publish", "--from", source, "--out", place)
    assert_published(source, place)
    assert [len(before[table] - files_of(place, table)) for table in ["readings", "hourly"]] == [1, 1]
    assert deltalake.DeltaTable(place / "hourly", version=1).to_pyarrow_table().num_rows == hourly.to_pyarrow_table().num_rows
    pvtherm("publish", "--from", source, "--out", place, "--keep", "0s")
    assert [len(list((place / table).glob("*.parquet"))) for table in TABLES] == [len(files_of(place, table)) for table in TABLES]


def test_a_day_too_large_for_one_file_is_split_by_plant_and_patched_in_part(tmp_path):
    config, source = simulate(tmp_path, "--flat", 750, "--hcpv", 0, "--days", 1, "--few-sensors")
    place = tmp_path / "delta"
    pvtherm("publish", "--from", source, "--out", place)
    before = files_of(place, "flat_samples")
    pvtherm("reprocess", *config, "--coefficients", tmp_path / "truth.toml", "--from", source, "--plant", "sim-flat-0749")
    pvtherm("publish", "--from", source, "--out", place)
    assert (len(before), len(before & files_of(place, "flat_samples"))) == (2, 1)
    published = f"read_parquet({[uri.removeprefix('file://') for uri in files_of(place, 'flat_samples')]})"
    totals = "count(*), count(DISTINCT (plant, time)), sum(hash(plant, time, temp_noct, temp_estimate))"
    assert sql(f"SELECT {totals} FROM {published}") == sql(f"SELECT {totals} FROM {latest(source, 'flat_samples')}")
    assert sql(f"SELECT DISTINCT plant FROM {published} WHERE revision > 0") == [("sim-flat-0749",)]


def test_a_table_takes_new_columns_and_survives_checkpoints_and_another_tools_rewrite(tmp_path):
    source, place = shutil.copytree(ROOT / "tests/fixtures/v1/tables", tmp_path / "tables"), tmp_path / "delta"
    pvtherm("publish", "--from", source, "--out", place)
    first = place / "daily/_delta_log" / f"{0:020}.json"
    actions = [json.loads(line) for line in first.read_text().splitlines()]
    for metadata in [action["metaData"] for action in actions if "metaData" in action]:
        schema = json.loads(metadata["schemaString"])
        metadata["schemaString"] = json.dumps(schema | {"fields": schema["fields"][:-3]})
    first.write_text("".join(json.dumps(action) + "\n" for action in actions))
    for number in range(11):
        os.utime(next((source / "daily").glob("*/*")), (number, number))
        pvtherm("publish", "--from", source, "--out", place)
    assert list((place / "daily/_delta_log").glob("*.checkpoint.parquet"))
    assert deltalake.DeltaTable(place / "hourly").optimize.compact()["numFilesRemoved"] == 2
    pvtherm("publish", "--from", source, "--out", place)
    assert_published(source, place)


def test_places_that_would_lose_or_double_rows_are_refused(simulated, tmp_path):
    assert "a place of its own" in pvtherm("publish", "--from", simulated / "out", "--out", simulated / "out", status=2).stderr
    pvtherm("publish", "--from", ROOT / "tests/fixtures/v1/tables", "--out", tmp_path / "delta")
    assert "would empty" in pvtherm("publish", "--from", tmp_path, "--out", tmp_path / "delta", status=2).stderr
    deltalake.write_deltalake(tmp_path / "theirs/readings", pa.table({"plant": ["theirs"]}))
    assert "did not write" in pvtherm("publish", "--from", simulated / "out", "--out", tmp_path / "theirs", status=2).stderr


READERS = {
    "polars": "import polars as reader; rows = lambda file: reader.read_parquet(file).height",
    "datafusion": "import datafusion as reader; rows = lambda file: reader.SessionContext().read_parquet(file).count()",
}


@pytest.mark.parametrize("reader", ["polars-1.30.0", "polars-1.41.0", "datafusion-46.0.0"])
def test_old_readers_open_what_run_compact_and_publish_write(reader, simulated, tmp_path):
    released = ROOT / "tests/fixtures/v1/tables"
    pvtherm("compact", "--from", released, "--out", tmp_path / "compact")
    pvtherm("publish", "--from", released, "--out", tmp_path / "delta")
    name, version = reader.split("-")

    def read(files):
        script = f"import sys; {READERS[name]}; print(reader.__version__, sum(map(rows, sys.argv[1:])))"
        environment = os.environ | {"PYTHONPATH": str(ROOT / ".tools/readers" / reader)}
        return subprocess.run([sys.executable, "-c", script, *files], env=environment, capture_output=True, text=True, check=False)

    files = [*tmp_path.rglob("*.parquet"), *(simulated / "out").glob("*/date=2024-06-05/*.parquet")]
    done = read(files)
    assert done.stdout.split() == [version, str(sum(pq.read_metadata(file).num_rows for file in files))], done.stderr
    assert read(released.glob("hourly/*/*.parquet")).returncode != 0, "this reader would have opened the first release's files too"
