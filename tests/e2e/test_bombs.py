"""Inputs that expand without measure are refused, and the service goes on. `make bench` measures the time and memory of that."""

import contextlib
import socket

import psutil
import pytest
from bombs import all_bombs, packed, padded_points, produce_packed
from harness import HEADER, ROOF, minutes, wait_for
from kafka_admin import their_topic

# No source names a key of that length, so nothing under it is read, and each of its nine rows is an ordinary reject.
LONG_KEY = "long-key-over-many-children.json.gz"
POINT = "pv,plant=roof,array=a poa_global=800 1717200000"


@pytest.fixture(scope="module")
def bombs():
    return all_bombs()


def test_each_is_refused_as_an_upload(stack, bombs):
    ingest = stack.configure().start("ingest").ready()
    assert {name: ingest.post(body, timeout=120)[0] for name, body in bombs.items()} == dict.fromkeys(bombs, 413) | {LONG_KEY: 400}
    assert ingest.send(HEADER + minutes(0, 5))["accepted"] == 5


def test_each_is_refused_in_a_watched_folder_and_the_other_files_are_read(stack, bombs):
    folder = stack.folder / "drop"
    folder.mkdir()
    for name, body in (bombs | {"sound.csv": (HEADER + minutes(0, 5)).encode()}).items():
        (folder / name).write_bytes(body)
    ingest = stack.configure().start("ingest", "--watch", folder)
    wait_for(lambda: ingest.total("pvtherm_ingest_unread_total") == len(bombs) - 1, "the refusals")
    wait_for(
        lambda: [ingest.total("pvtherm_ingest_rows_total", outcome=outcome) for outcome in ["accepted", "rejected"]] == [5, 9], "the rest"
    )
    assert all(name in ingest.log.read_text() for name in bombs if name != LONG_KEY)


def test_a_message_of_bad_rows_is_one_reject(stack, mosquitto):
    topic, message = their_topic(stack, 1), "[" + "{}," * 300_000 + "{}]"
    ingest = stack.configure(ROOF + mosquitto.section).start("ingest", "--topic", topic).ready()
    produce_packed(stack.broker.address, topic, "none", [message])
    mosquitto("pv/json", message)
    assert [wait_for(lambda name=name: ingest.total("pvtherm_ingest_rows_total", input=name), name) for name in ["topic", "mqtt"]] == [1, 1]


@pytest.mark.parametrize(("codec", "megabytes"), [("zstd", 110), ("gzip", 400)])
def test_a_batch_too_large_to_decompress_is_told_and_stops_no_other_partition(stack, codec, megabytes):
    topic = their_topic(stack, 3)
    produce_packed(stack.broker.address, topic, codec, [POINT, b"x" * (megabytes * 1_000_000), POINT], partition=1)
    ingest = stack.configure().start("ingest", "--topic", topic)
    wait_for(lambda: "expands too far" in ingest.log.read_text(), "the cause", 30)
    for partition in [0, 2]:
        produce_packed(stack.broker.address, topic, codec, [POINT], partition)
    wait_for(lambda: ingest.total("pvtherm_ingest_rows_total") == 3, "the other partitions")
    wait_for(lambda: ingest.total("pvtherm_consumer_lag_messages") == 2, "the messages that wait")
    assert [sample.value for sample in ingest.samples("pvtherm_ingest_input_up")] == [0]
    assert ingest.send(HEADER + minutes(0, 5))["accepted"] == 5


def test_messages_that_expand_too_far_together_are_read_in_smaller_fetches(stack):
    topic = their_topic(stack, 1)
    produce_packed(stack.broker.address, topic, "zstd", padded_points(60))
    ingest = stack.configure().start("ingest", "--topic", topic)
    wait_for(lambda: ingest.total("pvtherm_ingest_rows_total") >= 60, "every message")
    assert ingest.total("pvtherm_ingest_rows_total", outcome="accepted") == 60
    assert "going on with smaller ones" in ingest.log.read_text()
    ingest.ready()


def test_a_killed_fetcher_is_replaced_and_none_outlives_ingest(stack):
    topic = their_topic(stack, 1)
    ingest = stack.configure().start("ingest", "--topic", topic).ready()
    parent = psutil.Process(ingest.child.pid)
    wait_for(parent.children, "a fetcher")[0].kill()
    produce_packed(stack.broker.address, topic, "none", [POINT])
    assert wait_for(lambda: ingest.total("pvtherm_ingest_rows_total"), "the message") == 1
    (fetcher,) = parent.children()
    ingest.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        wait_for(lambda: fetcher.status() == psutil.STATUS_ZOMBIE, "its end")


def test_a_client_that_hangs_up_ends_its_parse_and_stores_nothing(stack):
    ingest = stack.configure(ROOF + "[http]\nmax_requests = 1\n").start("ingest").ready()
    body = packed("time,plant,temp_air\n" + "1717200000,roof,1\n" * 1_900_000)
    with socket.create_connection(("127.0.0.1", ingest.port)) as client:
        client.sendall(f"POST /v1/readings HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
    wait_for(lambda: ingest.post(HEADER + minutes(0, 5))[0] == 200, "the slot")
    assert ingest.total("pvtherm_ingest_rows_total") == 5
