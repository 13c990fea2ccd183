"""What released versions stored must open in every later one.

Each folder of tests/fixtures is one format version, made of simulated data and never changed. When a format changes,
PVTHERM_CAPTURE=tests/fixtures/vN makes the next one from the current binary.
"""

import base64
import gzip
import json
import os
import shutil
from pathlib import Path

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from harness import ROOT, TABLES, count, differences, largest_gap_of_estimates, latest, pvtherm, sql, stored, wait_for, with_columns_of

VERSIONS = sorted((ROOT / "tests/fixtures").glob("v*"))
EXTRA = """
[[source]]
id = "switching"
files = "switching.csv"
plant = "sim-hcpv-0001"
array = "a"
time = { column = "T", label = "end", interval = "1m" }
channels = { voc_mpp = { column = "U", unit = "mV" } }
"""


def write_drop(folder, *parts):
    folder.mkdir(exist_ok=True)
    (folder / "readings.csv").write_text("".join(parts))
    (folder / "switching.csv").write_text("T,U\n2024-06-01T00:31Z,1113\n2024-06-07T00:00Z,1114\nnever,1\n")
    return folder


def capture(stack, into):
    """Stops a fleet in mid-stream, by a crash, so that its state needs a replay."""
    pvtherm("simulate", "--out", stack.folder, "--flat", 1, "--hcpv", 1, "--days", 6, "--step", "15m")
    fleet, rows = stack.config.read_text() + EXTRA, [line.split(",") for line in (stack.folder / "simulated.csv").read_text().splitlines()]
    lines = [",".join(row[:6] + ["0" if "hcpv" in row[1] else row[6]] + row[7:]) + "\n" for row in rows]
    into.mkdir(parents=True)
    (into / "fleet.toml").write_text(fleet)
    (into / "later.csv").write_text("".join(lines[1000:]))
    drop = write_drop(into / "drop", *lines[:900])
    stack.configure(fleet, partitions=1, source_timeout="1h")
    pvtherm("fit", "--config", stack.config, "--from", stack.batch(drop), "--out", into / "coefficients.toml")
    ingest, processor = stack.start("ingest", "--watch", drop).ready(), stack.start("process").ready()
    for upto in [900, 1000]:
        write_drop(drop, *lines[:upto])
        wait_for(lambda upto=upto: processor.total("pvtherm_process_readings_total") >= upto - 5, "the readings")
    ingest.kill()
    processor.kill()
    shutil.copytree(stack.batch(drop), into / "tables")
    records = []
    for topic in ["readings", "state", *[f"table.{table}" for table in TABLES]]:
        consumer = Consumer({"bootstrap.servers": stack.broker.address, "group.id": "capture", "enable.auto.commit": False})
        consumer.assign([TopicPartition(f"{stack.prefix}.{topic}", 0, 0)])
        for message in consumer.consume(999, 2):
            value = message.value() and base64.b64encode(message.value()).decode()
            records.append([topic, message.key() and message.key().decode(), value])
        consumer.close()
    (into / "kafka.json.gz").write_bytes(gzip.compress(json.dumps(records).encode()))


if place := os.environ.get("PVTHERM_CAPTURE"):

    def test_capture(stack):
        capture(stack, Path(place))
        assert count(place + "/tables", "events")


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_stored_parquet_coefficients_and_configuration_open(version, tmp_path):
    config, tables = ["--config", version / "fleet.toml"], shutil.copytree(version / "tables", tmp_path / "tables")
    pvtherm("compact", "--from", tables, "--out", tmp_path / "compact", "--before", "2199-01-01")
    for table in TABLES:
        columns = ", ".join(f'"{row[0]}"' for row in sql(f"DESCRIBE FROM {stored(tables, table)}"))
        assert (
            sql(f"SELECT {columns} FROM {stored(tables, table)} EXCEPT ALL SELECT {columns} FROM {stored(tmp_path / 'compact', table)}")
            == []
        )
    pvtherm("report", *config, "--from", tables, "--out", tmp_path / "report.html")
    pvtherm("reprocess", *config, "--coefficients", version / "coefficients.toml", "--from", tables)
    assert sql(f"SELECT count(temp_dynamic) = count(*) FROM {latest(tmp_path / 'tables', 'flat_samples')} ") == [(True,)]


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_stored_kafka_state_and_batches_go_on(version, stack):
    stack.configure((version / "fleet.toml").read_text(), partitions=1, source_timeout="1h").start("ingest").ready().stop()
    producer = Producer({"bootstrap.servers": stack.broker.address, "enable.idempotence": True})
    for topic, key, value in json.loads(gzip.decompress((version / "kafka.json.gz").read_bytes())):
        producer.produce(f"{stack.prefix}.{topic}", value and base64.b64decode(value), key, partition=0)
    assert producer.flush(30) == 0
    drop = shutil.copytree(version / "drop", stack.folder / "drop")
    write_drop(drop, (drop / "readings.csv").read_text(), (version / "later.csv").read_text())
    ingest, *_ = stack.start_all("--watch", drop)
    assert wait_for(lambda: ingest.total("pvtherm_ingest_rows_total"), "the new rows") == len(
        (version / "later.csv").read_text().splitlines()
    )
    stack.configure((version / "fleet.toml").read_text(), partitions=1)
    expected = stack.batch(drop)
    wait_for(lambda: all(count(stack.out, table) >= count(expected, table) for table in TABLES), "every row")
    assert differences(expected, stack.out, TABLES[:-1], with_columns_of(version.name)) == {}
    assert largest_gap_of_estimates(expected, stack.out) < 0.25
