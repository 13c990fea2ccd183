"""`pvtherm state move`."""

import json
import time

from faults import SETTINGS, simulate
from harness import BINARY, HEADER, ROOF, TABLES, count, minutes, wait_for
from kafka_admin import create_topic, fails_with, live_keys, produce_to, their_topic, topics

# Noon of the third day, at a reading every 15 minutes.
MOVE_AT = 2 * 96 + 48


def test_a_fleet_moves_to_more_partitions_in_mid_day_through_kills(stack):
    fleet, steps = simulate(stack, days=4)
    uploads = ["".join(json.dumps(reading) + "\n" for reading in readings) for readings in steps]
    uploads[MOVE_AT - 20] += '{"time": "never", "plant": "sim-flat-0001"}\n'
    settings = SETTINGS | {"stream": "snapshot_interval = '1h'\nlatest = '1s'", "source_timeout": "1h"}
    ingest, process, sink = stack.configure(fleet, **settings).start_all()
    new = f"{stack.prefix}-wide"
    move = ["state", "move", "--to-prefix", new, "--partitions", 32]

    # Each service is left with work that it has not done.
    for upload in uploads[: MOVE_AT - 16]:
        ingest.send(upload)
    wait_for(lambda: count(stack.out, "daily") > 0 and len(live_keys(stack, "latest")) > 200, "results")
    assert sink.stop() == 0
    rows = process.total("pvtherm_process_rows_total")
    for upload in uploads[MOVE_AT - 16 : MOVE_AT - 8]:
        ingest.send(upload)
    wait_for(lambda: process.total("pvtherm_process_rows_total") > rows, "rows that no sink takes")
    process.kill()
    for upload in uploads[MOVE_AT - 8 : MOVE_AT]:
        ingest.send(upload)
    assert "still running" in stack.job(*move, status=1).stderr
    assert ingest.stop() == 0
    keys = live_keys(stack, "latest")

    def has_begun():
        return f"{stack.prefix}.moved-to.{new}" in topics(stack)

    for seconds in [0.2, 1.5, 2.5]:
        job = stack.spawn([BINARY, *move, "--config", stack.config, "--brokers", stack.broker.address], "move")
        wait_for(has_begun, "the move to begin")
        time.sleep(seconds)
        job.kill()
        if seconds < 1:
            assert f"{new}.moving" in topics(stack)
    stack.job(*move)
    assert "8 old partitions had moved already" in stack.job(*move).stdout
    fails_with(stack.start("process"), f'has moved to \\"{new}\\"')

    stack.prefix = new
    assert live_keys(stack, "latest") == keys
    ingest, process, sink = stack.configure(fleet, **settings | {"partitions": 32}).start_all()
    wait_for(lambda: len(process.samples("pvtherm_last_reading_timestamp_seconds")) == 200, "every plant's last reading")
    for upload in [uploads[MOVE_AT - 20], *uploads[MOVE_AT:]]:
        ingest.send(upload)
    stack.configure(fleet, **settings | {"partitions": 32, "source_timeout": "3s"})
    expected = stack.batch("".join(uploads))
    stack.wait_equal(expected, TABLES[:-1])
    assert count(expected, "flat_samples", "flags LIKE '%temp_air:slower_signal%shared_meter%'") > 0
    assert count(stack.out, "rejects") == 1


def test_no_service_starts_on_an_unfinished_move_and_a_used_prefix_is_refused(stack):
    old, used = stack.prefix, f"{stack.prefix}-used"
    for stack.prefix in [used, old]:
        (stack.folder / "rows.csv").write_text(HEADER + minutes(0, 10))
        stack.configure().ingest(stack.folder / "rows.csv")
    assert "has been used" in stack.job("state", "move", "--to-prefix", used, status=2).stderr
    assert "has the prefix" in stack.job("state", "move", "--to-prefix", old, status=2).stderr
    stack.prefix = f"{old}-new"
    create_topic(stack, f"{stack.prefix}.moving")
    fails_with(stack.configure().start("ingest"), "is not finished")


def test_an_input_topic_is_not_read_again_after_a_move(stack):
    topic = their_topic(stack)
    produce_to(stack, topic, b"pv,plant=roof temp_air=20 1717200000")
    services = stack.configure(ROOF).start_all("--topic", topic)
    stack.wait_rows("readings", 1)
    assert [service.stop() for service in services] == [0] * 3
    produce_to(stack, topic, b"pv,plant=roof temp_air=21 1717200060")
    stack.job("state", "move", "--to-prefix", f"{stack.prefix}-new")
    stack.prefix += "-new"
    ingest, *_ = stack.configure(ROOF).start_all("--topic", topic)
    stack.wait_rows("readings", 2)
    assert ingest.total("pvtherm_ingest_rows_total") == 1
