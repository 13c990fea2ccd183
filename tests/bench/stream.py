"""One JSON message a reading, through ingest and the processor, beside Kafka Streams."""

import json
import subprocess
import time
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic
from harness import STEP, Broker, Stack, pvtherm, sql, stored, wait_for
from measure import RUNS, Cost, cpu_of, measure, median, peak_mib_of
from workloads import ROWS, measured, simulated

PEER = Path(__file__).parent / "streams"
TOPIC, PARTITIONS = "telemetry", 8


def produce(broker: Broker, lines: Path) -> None:
    admin = AdminClient({"bootstrap.servers": broker.address})
    for future in admin.create_topics([NewTopic(name, PARTITIONS) for name in [TOPIC, *[f"peer{n}" for n in range(RUNS)]]]).values():
        future.result()
    producer = Producer(
        {
            "bootstrap.servers": broker.address,
            "compression.type": "lz4",
            "linger.ms": 50,
            "enable.idempotence": True,
            "queue.buffering.max.messages": 0,
        }
    )
    with lines.open("rb") as file:
        for line in file:
            producer.produce(TOPIC, line[:-1], line.split(b'"', 8)[7])
    producer.flush()


def read_topic(broker: Broker, topic: str) -> Any:
    consumer = Consumer(
        {"bootstrap.servers": broker.address, "group.id": "bench", "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
    )
    consumer.assign([TopicPartition(topic, number, 0) for number in range(PARTITIONS)])
    while messages := consumer.consume(10_000, 3):
        yield from messages
    consumer.close()


def until(services: list[Any], metric: str, total: int, **labels: str) -> Cost:
    began = time.monotonic()
    while sum(service.total(metric, **labels) for service in services) < total:
        if any(service.child.poll() is not None for service in services):
            raise RuntimeError("a service has stopped")
        time.sleep(1)
    pids = [service.child.pid for service in services]
    return Cost(time.monotonic() - began, sum(map(cpu_of, pids)), sum(map(peak_mib_of, pids)))


def ours(broker: Broker, work: Path, fleet: str, replicas: int) -> tuple[Cost, Cost, list[float]]:
    """Ingest's cost, the processors' as they replay what it wrote, and each processor's readings."""
    stack = Stack(broker, work).configure(fleet, PARTITIONS, source_timeout="1h")
    try:
        ingest = stack.start("ingest", "--topic", TOPIC)
        first = until([ingest], "pvtherm_ingest_rows_total", ROWS)
        ingest.stop()
        processors = [stack.start("process") for _ in range(replicas)]
        second = until(processors, "pvtherm_process_readings_total", ROWS - 500 * 11, outcome="accepted")
        return first, second, [processor.total("pvtherm_process_readings_total") for processor in processors]
    finally:
        stack.close()
        admin = AdminClient({"bootstrap.servers": broker.address})
        for future in admin.delete_topics([name for name in admin.list_topics().topics if name.startswith(f"{stack.prefix}.")]).values():
            future.result()


def check_agreement(broker: Broker, lines: Path, work: Path) -> None:
    """Against `run`, which the tests hold equal to the services."""
    pvtherm("run", "--config", lines.parent / "fleet.toml", "--out", work / "run", lines)
    (work / "peer.jsonl").write_bytes(b"\n".join(message.value() for message in read_topic(broker, "peer0")))
    for table, time_column, column, rows in [
        ("hourly", "hour", "temp_noct_2p", 400 * 167),
        ("hcpv_samples", "time", "power_dni_temp", ROWS // 5),
    ]:
        peer = f"read_json('{work}/peer.jsonl', columns = {{plant: 'VARCHAR', \"at\": 'BIGINT', {column}: 'DOUBLE'}})"
        same = f'a.plant = b.plant AND epoch(a.{time_column}) = b."at" AND abs(a.{column} - b.{column}) < {STEP}'
        if (found := sql(f"SELECT count(*) FROM {stored(work / 'run', table)} a JOIN {peer} b ON {same}")[0][0]) != rows:
            raise AssertionError(f"Kafka Streams agrees on {found} of {rows} rows of {table}")


def compare(work: Path, lines: Path) -> None:
    subprocess.run(["mvn", "-q", "-B", "compile", "dependency:copy-dependencies"], cwd=PEER, check=True)
    broker = Broker(work, env={"BROKER_JIT_LEVEL": "4"})
    fleet, broker_pid = (work / "in/fleet.toml").read_text(), broker.process.child.pid
    try:
        produce(broker, lines)
        wait_for(lambda: sum(1 for _ in read_topic(broker, TOPIC)) == ROWS, "the topic")
        before = cpu_of(broker_pid)
        sum(1 for _ in read_topic(broker, TOPIC))
        print(f"broker alone, serving the topic once | {cpu_of(broker_pid) - before:.1f} CPU s")
        costs: dict[str, list[Cost]] = {"ingest": [], "process": [], "Kafka Streams, warm": [], "two processors": []}
        for number in range(RUNS):
            marks = [cpu_of(broker_pid)]
            ingest, process, _ = ours(broker, work, fleet, 1)
            marks.append(cpu_of(broker_pid))
            java = ["java", "-Xmx384m", "-XX:+UseSerialGC", "-cp", f"{PEER}/target/classes:{PEER}/target/dependency/*", "Peer"]
            whole = measure([*java, broker.address, TOPIC, f"peer{number}", ROWS, work])
            warm = json.loads((work / "warm.json").read_text())
            print(f"broker | {marks[1] - marks[0]:.1f} CPU s for pvtherm | {cpu_of(broker_pid) - marks[1]:.1f} CPU s for Kafka Streams")
            _, both, shares = ours(broker, work, fleet, 2)
            print(f"two processors | readings {shares}")
            peer = whole._replace(cpu=warm["cpu"] * ROWS / warm["readings"])
            for name, cost in zip(costs, [ingest, process, peer, both], strict=True):
                costs[name].append(cost)
        for name, each in costs.items():
            print(f"{name} | {median(each)} | {ROWS / median(each).cpu:,.0f} readings a CPU second")
        print(f"two processors take {median(costs['two processors']).cpu / median(costs['process']).cpu:.2f} times the CPU of one")
        check_agreement(broker, lines, work)
    finally:
        broker.process.kill()


def simulated_stream(work: Path) -> None:
    compare(work, simulated(work / "in", is_json=True))


def measured_stream(work: Path) -> None:
    compare(work, measured(work / "in", is_json=True))
