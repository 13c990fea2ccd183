"""What an operator or another client does to Kafka."""

import io
import socket
import struct

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

ADD_OFFSETS_TO_TXN, END_TXN, WRITE_TXN_MARKERS, ALTER_CLIENT_QUOTAS, DESCRIBE_PRODUCERS = 25, 26, 27, 49, 61


def produce_to(stack, topic, value, key=None):
    producer = Producer({"bootstrap.servers": stack.broker.address})
    producer.produce(topic, value, key, partition=0)
    assert producer.flush(30) == 0


def produce(stack, topic, value, key=None):
    produce_to(stack, f"{stack.prefix}.{topic}", value, key)


def topics(stack):
    return set(AdminClient({"bootstrap.servers": stack.broker.address}).list_topics(timeout=10).topics)


def administer(stack, action):
    admin = AdminClient({"bootstrap.servers": stack.broker.address})
    return [future.result(30) for future in action(admin).values()]


def create_topic(stack, topic, partitions=1):
    administer(stack, lambda admin: admin.create_topics([NewTopic(topic, partitions)]))
    return topic


def their_topic(stack, partitions=1):
    """Creates another producer's topic, and gives its name."""
    return create_topic(stack, f"{stack.prefix}-theirs", partitions)


def live_keys(stack, topic):
    """The keys of a compacted topic that have a value."""
    settings = {"bootstrap.servers": stack.broker.address, "group.id": "test", "enable.auto.commit": False, "enable.partition.eof": True}
    consumer, name, values = Consumer(settings), f"{stack.prefix}.{topic}", {}
    unfinished = set(consumer.list_topics(timeout=10).topics[name].partitions)
    consumer.assign([TopicPartition(name, partition, OFFSET_BEGINNING) for partition in unfinished])
    while unfinished:
        message = consumer.poll(30)
        if message.error():
            unfinished.discard(message.partition())
        else:
            values[message.key().decode()] = message.value()
    consumer.close()
    return {key for key, value in values.items() if value is not None}


def fails_with(service, words, status=1):
    assert service.child.wait(90) == status
    assert words in service.log.read_text()


def text(words):
    return struct.pack(">h", len(words)) + words.encode()


def ask(port, key, version, body):
    """The reply to a request that librdkafka has no call for, after its correlation id."""
    message = struct.pack(">hhi", key, version, 1) + text("test") + body
    with socket.create_connection(("127.0.0.1", port), timeout=30) as broker, broker.makefile("rb") as replies:
        broker.sendall(struct.pack(">i", len(message)) + message)
        return replies.read(int.from_bytes(replies.read(4)))[4:]


def set_quota(port, client_id, bytes_a_second):
    """Limits a client's producers; None lifts that."""
    one = struct.pack(">i", 1)
    entity = one + text("client-id") + text(client_id)
    change = one + text("producer_byte_rate") + struct.pack(">d?", bytes_a_second or 0, bytes_a_second is None)
    reply = ask(port, ALTER_CLIENT_QUOTAS, 0, one + entity + change + struct.pack("?", False))
    if reply[8:10] != bytes(2):
        raise ConnectionError(f"the quota was refused: {reply}")


def repeat_commit_marker(port, topic, partition):
    """Commits what an open transaction has written to one partition, as a coordinator does that repeats an old marker.

    Tells whether one was open. `port` is the leader's. Both requests have compact lists, whose length is one too high.
    """
    no_tags, one = b"\0", b"\2"
    place = one + bytes([len(topic) + 1]) + topic.encode() + one + struct.pack(">i", partition) + no_tags
    reply = io.BytesIO(ask(port, DESCRIBE_PRODUCERS, 0, no_tags + place + no_tags))
    error, _, listed = struct.unpack(f">{len(topic) + 12}xhBB", reply.read(len(topic) + 16))
    assert error == 0
    producers = [struct.unpack(">qi12xiqx", reply.read(37)) for _ in range(listed - 1)]
    open_ones = [producer for producer in producers if producer[-1] >= 0]
    for producer_id, epoch, coordinator_epoch, _ in open_ones:
        marker = struct.pack(">qh?", producer_id, epoch, True) + place + struct.pack(">i", max(0, coordinator_epoch)) + no_tags
        assert ask(port, WRITE_TXN_MARKERS, 1, no_tags + one + marker + no_tags)[-6:-4] == bytes(2)
    return bool(open_ones)
