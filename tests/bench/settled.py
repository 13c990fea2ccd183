"""A large fleet whose calibration has settled. A hundred plants learn for real, and the others start from copies of their state."""

import csv
import datetime
import json
import re
from collections.abc import Iterator
from pathlib import Path

from confluent_kafka import Consumer, Producer, TopicPartition
from harness import Broker, Stack, pvtherm, wait_for
from kafka.partitioner.default import murmur2
from xxhash import xxh3_64_digest

FLAT, HCPV, PARTITIONS = 80, 20, 16
START = datetime.datetime(2024, 6, 1, tzinfo=datetime.UTC)
# The last field of a snapshot, in MessagePack.
NEXT_OFFSET = b"\xabnext_offset"


def copy_of(original: str, number: int) -> str:
    """Its id is as long as the original's, so that it can take its place in a snapshot."""
    return f"{original[4:8]}-{number:08}"


def partition_of(plant: str) -> int:
    """By Kafka's usual hash of the id."""
    return int(murmur2(plant.encode()) & 0x7FFFFFFF) % PARTITIONS


def renamed(records: dict[bytes, bytes], original: bytes, copy: bytes) -> dict[bytes, bytes]:
    """One plant's state under another id, at the start of its topic. Its head holds the digest of each part."""
    head_key = b"plant/0000/" + original
    head = records[head_key].rpartition(NEXT_OFFSET)[0].replace(original, copy) + NEXT_OFFSET + b"\0"
    parts = {}
    for key in [key for key in records if key.startswith(b"part/")]:
        part = parts[key.replace(original, copy)] = records[key].replace(original, copy)
        head = head.replace(xxh3_64_digest(records[key]), xxh3_64_digest(part))
    return parts | {head_key.replace(original, copy): head}


class Originals:
    """All keep UTC, so that the whole fleet has one midnight. They learn from the readings before `until`."""

    def __init__(self, work: Path, until: datetime.datetime) -> None:
        days = (until - START).days + 2
        pvtherm("simulate", "--out", work, "--flat", FLAT, "--hcpv", HCPV, "--start", START.date(), "--days", days, "--few-sensors")
        self.fleet = re.sub('timezone = ".*"', 'timezone = "UTC"', (work / "fleet.toml").read_text())
        header, *lines = (work / "simulated.csv").read_text().splitlines(keepends=True)
        self.earlier_rows = (until - START) // datetime.timedelta(minutes=1) * (FLAT + HCPV)
        self.work = work
        (work / "earlier.csv").write_text(header + "".join(lines[: self.earlier_rows]))
        self.later = list(csv.DictReader([header, *lines[self.earlier_rows :]]))
        self.ids = [row["plant"] for row in self.later[: FLAT + HCPV]]

    def copies(self, plants: int) -> Iterator[tuple[str, str]]:
        for number in range(plants):
            original = self.ids[number % len(self.ids)]
            yield original, copy_of(original, number)

    def fleet_of(self, plants: int) -> str:
        modules, *blocks = self.fleet.split("[[plant]]")
        block_of = dict(zip(self.ids, blocks, strict=True))
        return "[[plant]]".join([modules, *[block_of[original].replace(original, copy) for original, copy in self.copies(plants)]])

    def reading(self, minute: int, number: int) -> str:
        """What a copy sends that many minutes after `until`. Its air differs a little from the other copies'."""
        row = self.later[minute * len(self.ids) + number % len(self.ids)]
        values = {name: float(value) for name, value in list(row.items())[3:] if value}
        values["temp_air"] = round(values["temp_air"] + number % 7 / 100, 2)
        return json.dumps({"time": row["time"], "plant": copy_of(row["plant"], number), "array": row["array"]} | values) + "\n"

    def snapshots(self, broker: Broker) -> dict[str, dict[bytes, bytes]]:
        stack = Stack(broker, self.work).configure(self.fleet, partitions=1, source_timeout="1h")
        processor = stack.start("process").ready()
        stack.ingest(self.work / "earlier.csv")
        due = self.earlier_rows - 11 * len(self.ids)
        wait_for(lambda: processor.total("pvtherm_process_readings_total", outcome="accepted") >= due, "the originals", 600)
        processor.stop()
        consumer = Consumer({"bootstrap.servers": broker.address, "group.id": "bench", "enable.auto.commit": False})
        consumer.assign([TopicPartition(f"{stack.prefix}.state", 0, 0)])
        latest: dict[bytes, bytes] = {}
        while messages := consumer.consume(1000, 3):
            latest |= {message.key() or b"": message.value() or b"" for message in messages}
        consumer.close()
        return {original: {key: value for key, value in latest.items() if value and original.encode() in key} for original in self.ids}

    def seed(self, stack: Stack, plants: int) -> int:
        """Writes every copy's snapshot to the stack's state topic, and returns their bytes."""
        snapshots, total = self.snapshots(stack.broker), 0
        producer = Producer({"bootstrap.servers": stack.broker.address, "compression.type": "lz4", "linger.ms": 50})
        for number, (original, copy) in enumerate(self.copies(plants)):
            for key, value in renamed(snapshots[original], original.encode(), copy.encode()).items():
                producer.produce(f"{stack.prefix}.state", value, key, partition=partition_of(copy))
                total += len(value)
            if number % 2000 == 0:
                producer.flush()
        producer.flush()
        return total
