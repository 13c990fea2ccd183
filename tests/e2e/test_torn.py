"""Transactions of which Kafka commits a part, because an old commit marker arrives while they are open (KIP-890)."""

import contextlib

import pytest
from cluster import Cluster
from confluent_kafka import Producer
from harness import HEADER, TABLES, Stack, minutes, wait_for
from kafka_admin import ADD_OFFSETS_TO_TXN, END_TXN, repeat_commit_marker, their_topic

OFFSETS = "__consumer_offsets"
MENDED = "committed part of a transaction"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        yield started


@pytest.fixture
def stack(cluster, tmp_path):
    with contextlib.closing(Stack(cluster, tmp_path)) as made:
        yield made.configure(partitions=1, source_timeout="1h")


def start_behind_links(stack, kind, *arguments):
    return stack.start(kind, *arguments, brokers=stack.broker.address_for(kind)).ready()


def tear(stack, kind, service, work, request, topics):
    """Holds the transaction that `work` causes at `request`, commits its part in `topics`, and kills the service."""
    cluster = stack.broker
    links = cluster.links[kind].values()
    for link in links:
        link.loses, link.has_lost = request, False
    work()
    wait_for(lambda: any(link.has_lost for link in links), "the transaction")
    service.kill()
    for link in links:
        link.loses = None
    partitions = cluster.partitions()
    for topic in topics:
        name = topic if topic == OFFSETS else f"{stack.prefix}.{topic}"
        committed = [repeat_commit_marker(cluster.nodes[each.leader].port, name, each.id) for each in partitions[name]]
        assert any(committed), f"no transaction was open on {name}"


def wait_until_idle(service):
    wait_for(lambda: service.samples("pvtherm_consumer_lag_messages") and not service.total("pvtherm_consumer_lag_messages"), "no lag")


@pytest.mark.parametrize(
    ("request_key", "topics"),
    [
        (END_TXN, ["state", "table.readings"]),
        (END_TXN, [OFFSETS, "table.hourly"]),
        (ADD_OFFSETS_TO_TXN, ["table.readings", "table.flat_samples"]),
    ],
    ids=["state without all rows", "offsets without state", "rows alone"],
)
def test_the_next_processor_neither_loses_nor_repeats_a_row(stack, request_key, topics):
    ingest, _ = [stack.start(kind).ready() for kind in ["ingest", "sink"]]
    processor = start_behind_links(stack, "process")
    ingest.send(HEADER + minutes(0, 300))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="hourly"), "the first hours")
    wait_until_idle(processor)
    tear(stack, "process", processor, lambda: ingest.send(HEADER + minutes(300, 600)), request_key, topics)
    ingest.send(HEADER + minutes(600, 900))
    successor = stack.start("process").ready()
    wait_until_idle(successor)
    assert successor.stop() == 0
    last = stack.configure(partitions=1).start("process").ready()
    stack.wait_equal(stack.batch(HEADER + minutes(0, 900)), TABLES, seconds=30)
    assert MENDED in successor.log.read_text()
    assert last.stop() == 0


def test_a_topic_is_read_again_if_its_offset_was_committed_without_the_readings(stack):
    topic = their_topic(stack)
    producer = Producer({"bootstrap.servers": stack.broker.address})

    def send(first):
        producer.produce(
            topic, "\n".join(f"pv,plant=roof,array=a poa_global={at} {1717200000 + 60 * at}" for at in range(first, first + 10))
        )
        assert producer.flush(30) == 0

    ingest = start_behind_links(stack, "ingest", "--topic", topic)
    send(0)
    wait_for(lambda: ingest.total("pvtherm_ingest_rows_total") == 10, "the first message")
    tear(stack, "ingest", ingest, lambda: send(10), END_TXN, [OFFSETS])
    successor = stack.start("ingest", "--topic", topic).ready()
    send(20)
    wait_for(lambda: successor.total("pvtherm_ingest_rows_total") == 20, "the second message again, and the third", 30)
    assert successor.stop() == 0
    last = stack.start("ingest", "--topic", topic).ready()
    send(30)
    assert wait_for(lambda: last.total("pvtherm_ingest_rows_total"), "the fourth message") == 10
