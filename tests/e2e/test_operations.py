"""`pvtherm state seed`, `forget` and `retry`, beside running services."""

import json

import deltalake
import pytest
from harness import HEADER, ROOF, TABLES, count, differences, latest, minutes, pvtherm, sql, stored, wait_for
from kafka_admin import live_keys

BARN = ROOF.replace("roof", "barn")
ESTIMATES = ["hourly", "flat_samples", "hcpv_samples", "daily"]


def of_days_from(first):
    return lambda folder, table: (rows := latest(folder, table)) and f"(FROM {rows} WHERE date >= '{first}')"


@pytest.mark.parametrize("job", [["state", "seed"], ["reprocess", "--late", "--warm-up", "120d", "--seed"]])
def test_a_plant_that_is_seeded_after_a_backfill_gives_the_rows_of_run(stack, simulated, job):
    header, *rows = (simulated / "simulated.csv").read_text().splitlines(keepends=True)

    def between(first, last):
        return header + "".join(row for row in rows if f"2024-06-{first}" <= row < f"2024-06-{last}")

    ingest, process, sink = stack.configure((simulated / "fleet.toml").read_text(), source_timeout="1h").start_all()
    ingest.send(between("11", "11T10"))
    wait_for(lambda: count(stack.out, "hourly"), "live rows")
    history = ingest.send(between("01", "11"))["accepted"]
    stack.wait_rows("readings", history, "late")
    # These readings are processed, and not yet stored.
    assert sink.stop() == 0
    ingest.send(between("11T10", "11T12"))
    assert "4 plants were sent a seed" in stack.job(*job, "--from", stack.out).stdout
    process.kill()
    stack.start("process"), stack.start("sink")
    ingest.send(between("11T12", "15"))
    expected = stack.batch(between("01", "15"))
    stack.configure((simulated / "fleet.toml").read_text())
    stack.wait_equal(expected, ESTIMATES, of_days_from("2024-06-13"), seconds=60)
    assert not differences(expected, stack.out, ESTIMATES[:3], of_days_from("2024-06-12"))
    sets = f"SELECT plant, set_id FROM {stored(stack.out, 'coefficients')}"
    assert sql(f"SELECT plant, calibration_set FROM {stored(stack.out, 'hourly')} EXCEPT {sets}") == []


def test_a_seed_needs_a_running_processor(stack):
    ingest, process, _ = stack.configure().start_all()
    ingest.send(HEADER + minutes(0, 60))
    stack.wait_rows("readings", 60)
    assert process.stop() == 0
    assert "`pvtherm process` is not running" in stack.job("state", "seed", "--from", stack.out, status=1).stderr


def everything(folder, table):
    return sql(f"FROM {rows} ORDER BY ALL") if (rows := stored(folder, table)) else []


def test_a_forgotten_plant_is_in_no_table_and_no_key_and_its_id_starts_afresh(stack):
    settings = {"stream": "latest = '1s'", "partitions": 1, "sink": "flush_interval = '4s'"}
    ingest, process, sink = stack.configure(ROOF + BARN, **settings).start_all()
    ingest.send(
        HEADER + minutes(0, 3000) + minutes(0, 3000, "barn") + "never,barn,a,1,1,1,1\nnever,roof,a,1,1,1,1\nnever,barnn,a,1,1,1,1\n"
    )
    stack.wait_rows("daily", 6)
    ingest.send(HEADER + "2024-06-01T00:00:30Z,barn,a,1,1,1,1\n")
    stack.wait_rows("readings", 6001)
    copies = {job: stack.folder / job for job in ["compact", "publish"]}
    for job, out in copies.items():
        pvtherm(job, "--from", stack.out, "--out", out, *(["--before", "2100-01-01"] if job == "compact" else []))
    (stack.out / "_pvtherm/weather.json").write_text('{"barn": [], "roof": []}')
    before = {table: everything(stack.out, table) for table in TABLES}
    forget = ["forget", "--from", stack.out, "--plant", "barn"]
    assert "3001 of readings" in stack.job(*forget).stdout
    assert {table: everything(stack.out, table) for table in TABLES} == before

    ingest.send(HEADER + minutes(3000, 3100, "barn"))  # These are on their way.
    stack.configure(ROOF, **settings)
    stack.job(*forget, "--yes", "--copy", copies["compact"], "--copy", copies["publish"])
    assert sink.stop() == 0
    for table in TABLES[:-1]:
        assert everything(stack.out, table) == [row for row in before[table] if "barn" not in row]
        assert count(copies["compact"], table, "plant = 'barn'") == 0
        assert "barn" not in deltalake.DeltaTable(copies["publish"] / table).to_pyarrow_table()["plant"].to_pylist()
    rejects = sql(f"SELECT raw, reason LIKE '%\"barn\"%' FROM {stored(stack.out, 'rejects')} ORDER BY ALL")
    assert rejects == [("never,barnn,a,1,1,1,1", False), ("never,roof,a,1,1,1,1", False)]
    assert json.loads((stack.out / "_pvtherm/weather.json").read_text()) == {"roof": []}
    keys = live_keys(stack, "state") | live_keys(stack, "latest")
    assert [key for key in keys if "barn" in key] == []
    assert '["roof","a"]' in keys
    assert {sample.labels["plant"] for sample in process.samples("pvtherm_last_reading_timestamp_seconds")} == {"roof"}

    process.kill()
    stack.configure(ROOF + BARN, **settings)
    stack.start("process"), stack.start("sink")
    wait_for(lambda: ingest.post(HEADER + minutes(0, 200, "barn"))[0] == 200, "ingest to know the plant again")
    stack.wait_equal(stack.batch(HEADER + minutes(0, 3000) + minutes(0, 200, "barn")), TABLES[:-1], latest_or_readings)


def latest_or_readings(folder, table):
    return stored(folder, table) if table == "readings" else latest(folder, table)


def test_a_folder_of_run_forgets_without_a_broker_and_can_be_added_to(stack):
    out = stack.configure(ROOF + BARN).batch(HEADER + minutes(0, 200) + minutes(0, 200, "barn"))
    stack.configure(ROOF)
    pvtherm("forget", "--config", stack.config, "--from", out, "--plant", "barn", "--yes")
    stack.batch(HEADER + minutes(200, 400))
    assert differences(stack.batch(HEADER + minutes(0, 400), name="alone"), out) == {}


LOGGER = """
[[source]]
id = "logger"
time = { column = "Zeit", format = "%d.%m.%Y %H:%M" }
plant_column = "Anlage"
channels = { temp_air = "Luft" }

[[token]]
secret = "all"
plants = ["*"]

[[token]]
secret = "roof"
plants = ["roof"]
"""


def test_rows_of_a_plant_that_was_unknown_are_recovered_once_in_every_format(stack):
    ingest, *_ = stack.configure(ROOF + LOGGER).start_all()
    uploads = [
        ("/v1/readings", "all", HEADER + minutes(0, 3, "barn") + "never,barn,a,1,1,1,1\n2124-06-01T00:00:00Z,barn,a,1,1,1,1\n"),
        ("/v1/readings", "all", '{"plant": "barn", "readings": [{"time": "2024-06-01T00:03:00Z", "temp_air": 3}]}'),
        ("/v1/readings?source=logger", "all", "Export\nZeit;Anlage;Luft\n01.06.2024 00:04;barn;4,5\n"),
        ("/write?precision=s", "all", "pv,plant=barn temp_air=5 1717200300"),
        ("/write?precision=s", "roof", "pv,plant=barn temp_air=6 1717200360"),
    ]
    for path, token, body in uploads:
        ingest.post(body, path, headers={"Authorization": f"Bearer {token}"})
    stack.wait_rows("rejects", 9)
    assert "0 rejects were read" in stack.job("retry", "--from", stack.out).stdout
    stack.configure(ROOF + BARN + LOGGER)
    wait_for(lambda: "loaded the changed" in stack.children[1].log.read_text(), "the processor to know the plant")
    said = stack.job("retry", "--from", stack.out).stdout
    assert "6 rejects were read and sent; 0 had been sent before; 3 are still rejected" in said
    assert "the token does not cover" in said
    stack.wait_rows("readings", 6)
    found = sql(f"SELECT minute(time), temp_air, late FROM {stored(stack.out, 'readings')} ORDER BY 1")
    assert found == [(minute, air, False) for minute, air in enumerate([20, 21, 22, 3, 4.5, 5])]
    assert "0 rejects were read and sent; 6 had been sent before" in stack.job("retry", "--from", stack.out).stdout
