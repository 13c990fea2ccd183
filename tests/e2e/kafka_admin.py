"""What an operator or another client does to Kafka."""

import socket
import struct

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient

ALTER_CLIENT_QUOTAS = 49


def produce(stack, topic, value, key=None):
    producer = Producer({"bootstrap.servers": stack.broker.address})
    producer.produce(f"{stack.prefix}.{topic}", value, key, partition=0)
    assert producer.flush(30) == 0


def administer(stack, action):
    admin = AdminClient({"bootstrap.servers": stack.broker.address})
    return [future.result(30) for future in action(admin).values()]


def fails_with(service, words):
    assert service.child.wait(90) == 1
    assert words in service.log.read_text()


def set_quota(port, client_id, bytes_a_second):
    """Limits a client's producers; None lifts that. librdkafka has no call for it, so this is version 0 of the request itself."""

    def text(words):
        return struct.pack(">h", len(words)) + words.encode()

    one = struct.pack(">i", 1)
    entity = one + text("client-id") + text(client_id)
    change = one + text("producer_byte_rate") + struct.pack(">d?", bytes_a_second or 0, bytes_a_second is None)
    message = struct.pack(">hhi", ALTER_CLIENT_QUOTAS, 0, 1) + text("test") + one + entity + change + struct.pack("?", False)
    with socket.create_connection(("127.0.0.1", port), timeout=30) as broker:
        broker.sendall(struct.pack(">i", len(message)) + message)
        reply = broker.recv(18, socket.MSG_WAITALL)
    if reply[16:] != bytes(2):
        raise ConnectionError(f"the quota was refused: {reply}")
