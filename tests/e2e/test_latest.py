"""Live values, on the topic, over HTTP and as a metric."""

import json

import jsonschema
import pytest
from confluent_kafka import Consumer, TopicPartition
from harness import HEADER, ROOF, ROOT, differences, minutes, sql, stored, wait_for
from served import get

SCHEMA = json.loads((ROOT / "schemas/latest.schema.json").read_text())
KEY = b'["roof","a"]'


class Topic:
    """As any client reads it."""

    def __init__(self, stack):
        self.consumer = Consumer({"bootstrap.servers": stack.broker.address, "group.id": "test", "enable.auto.commit": False})
        name = f"{stack.prefix}.latest"
        wait_for(lambda: name in self.consumer.list_topics(timeout=10).topics, "the topic")
        self.consumer.assign([TopicPartition(name, partition, 0) for partition in range(2)])
        self.messages = []

    def newest(self):
        while (message := self.consumer.poll(0.05)) is not None:
            if not message.error():
                self.messages.append((message.key(), message.value() and json.loads(message.value())))
        return dict(self.messages)

    def wait_minute(self, minute):
        stamp = f"2024-06-01T{minute // 60:02}:{minute % 60:02}:00Z"
        return wait_for(lambda: (values := self.newest().get(KEY)) and values["time"] == stamp and values, stamp)


def test_a_value_follows_the_newest_reading_through_a_kill_and_changes_no_row(stack, serve):
    ingest, processor, _ = stack.configure(stream="latest = '100ms'", source_timeout="1h").start_all()
    topic, service = Topic(stack), serve(stack.config, stack.out, "--brokers", stack.broker.address)
    seen = {}
    for first, last in [(0, 1), (1, 90), (90, 91), (91, 92), (92, 130)]:
        if first == 91:
            processor.kill()
            processor = stack.start("process")
        ingest.send(HEADER + minutes(first, last))
        seen[last - 1] = values = topic.wait_minute(last - 1)
        jsonschema.validate(values, SCHEMA)
        wait_for(lambda values=values: get(service, "/v1/plants/roof/latest") == {"live": True, "arrays": [values]}, "the route")
    assert get(service, "/v1/plants")["plants"][0]["temp_cell_now"] == values["temp_cell_estimate"]
    wait_for(
        lambda: processor.total("pvtherm_cell_temperature_celsius", plant="roof", array="a") == values["temp_cell_estimate"], "the metric"
    )

    expected = stack.batch(HEADER + minutes(0, 130))
    estimates = sql(f"SELECT temp_estimate, temp_estimate_high, temp_air FROM {stored(expected, 'flat_samples')} ORDER BY time")
    for minute, values in seen.items():
        assert (values["temp_estimate"], values["temp_estimate_high"], values["temp_air"]) == pytest.approx(estimates[minute], abs=0.001)
    stack.configure(stream="latest = '100ms'")
    stack.wait_equal(expected)
    assert differences(expected, stack.out) == {}


def test_values_come_no_more_often_than_asked_and_what_is_removed_gets_a_tombstone(stack):
    both = ROOF.replace("}]", '}, { id = "b", kind = "flat_plate" }]')
    ingest = stack.configure(both).start("ingest").ready()
    processor = stack.start("process", "--latest", "1h").ready()
    topic = Topic(stack)
    ingest.send(HEADER + minutes(0, 5) + minutes(0, 5).replace(",a,", ",b,"))
    topic.wait_minute(4)
    ingest.send(HEADER + minutes(5, 10))
    wait_for(lambda: processor.total("pvtherm_process_readings_total", outcome="accepted") == 15, "all readings")
    stack.configure(ROOF)
    wait_for(lambda: topic.newest()[b'["roof","b"]'] is None, "the array's tombstone")
    stack.configure(ROOF.replace("roof", "other"))
    wait_for(lambda: topic.newest()[KEY] is None, "the plant's tombstone")
    assert [values is None for key, values in topic.messages if key == KEY] == [False, True]
