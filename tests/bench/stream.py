"""One JSON message a reading, through ingest and the processor, beside Kafka Streams."""

import json
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic
from files import settings_for_only
from harness import BINARY, STEP, Broker, Stack, pvtherm, sql, stored, wait_for
from measure import RELEASED, RUNS, Cost, cpu_of, measure, median, peak_mib_of
from workloads import ROWS, measured, simulated

PEER = Path(__file__).parent / "streams"
TOPIC, PARTITIONS = "telemetry", 8
PEERS_COLUMNS = {"hourly": ["irradiation", "temp_module", "temp_noct_2p"], "hcpv_samples": ["temp_cell_linear", "power_dni_temp"]}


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


def ours(broker: Broker, work: Path, fleet: str, replicas: int = 1, binary: object = BINARY) -> tuple[Cost, Cost, list[float]]:
    """Ingest's cost, the processors' as they replay what it wrote, and each processor's readings."""
    stack = Stack(broker, work).configure(fleet, PARTITIONS, source_timeout="1h")
    try:
        ingest = stack.start("ingest", "--topic", TOPIC, binary=binary)
        first = until([ingest], "pvtherm_ingest_rows_total", ROWS)
        ingest.stop()
        processors = [stack.start("process", binary=binary) for _ in range(replicas)]
        second = until(processors, "pvtherm_process_readings_total", ROWS - 500 * 11, outcome="accepted")
        return first, second, [processor.total("pvtherm_process_readings_total") for processor in processors]
    finally:
        stack.close()
        admin = AdminClient({"bootstrap.servers": broker.address})
        for future in admin.delete_topics([name for name in admin.list_topics().topics if name.startswith(f"{stack.prefix}.")]).values():
            future.result()


def check_agreement(broker: Broker, work: Path) -> None:
    """Against the tables of `run`, which the tests hold equal to the services."""
    (work / "peer.jsonl").write_bytes(b"\n".join(message.value() for message in read_topic(broker, "peer0")))
    for table, time_column, column, rows in [
        ("hourly", "hour", "temp_noct_2p", 400 * 167),
        ("hcpv_samples", "time", "power_dni_temp", ROWS // 5),
    ]:
        peer = f"read_json('{work}/peer.jsonl', columns = {{plant: 'VARCHAR', \"at\": 'BIGINT', {column}: 'DOUBLE'}})"
        same = f'a.plant = b.plant AND epoch(a.{time_column}) = b."at" AND abs(a.{column} - b.{column}) < {STEP}'
        if (found := sql(f"SELECT count(*) FROM {stored(work / 'run', table)} a JOIN {peer} b ON {same}")[0][0]) != rows:
            raise AssertionError(f"Kafka Streams agrees on {found} of {rows} rows of {table}")


def theirs(broker: Broker, work: Path, output_topic: str) -> Cost:
    """Its CPU time is scaled from the readings after it has warmed up."""
    java = ["java", "-Xmx384m", "-XX:+UseSerialGC", "-cp", f"{PEER}/target/classes:{PEER}/target/dependency/*", "Peer"]
    whole = measure([*java, broker.address, TOPIC, output_topic, ROWS, work])
    warm = json.loads((work / "warm.json").read_text())
    return whole._replace(cpu=warm["cpu"] * ROWS / warm["readings"])


def compare(work: Path, lines: Path) -> None:
    subprocess.run(["mvn", "-q", "-B", "compile", "dependency:copy-dependencies"], cwd=PEER, check=True)
    pvtherm("run", "--config", lines.parent / "fleet.toml", "--out", work / "run", lines)
    fleet = (lines.parent / "fleet.toml").read_text()
    variants = {"defaults": (fleet, BINARY), "the peer's tables": (fleet + settings_for_only(PEERS_COLUMNS, work / "run"), BINARY)}
    if RELEASED:
        variants["last release"] = (fleet, Path(RELEASED))
    broker = Broker(work, env={"BROKER_JIT_LEVEL": "4"})
    costs: dict[str, list[Cost]] = defaultdict(list)
    brokers_cpu: dict[str, list[float]] = defaultdict(list)

    @contextmanager
    def broker_counted_for(name: str) -> Iterator[None]:
        before = cpu_of(broker.process.child.pid)
        yield
        brokers_cpu[name].append(cpu_of(broker.process.child.pid) - before)

    try:
        produce(broker, lines)
        wait_for(lambda: sum(1 for _ in read_topic(broker, TOPIC)) == ROWS, "the topic")
        with broker_counted_for("serving the topic once"):
            sum(1 for _ in read_topic(broker, TOPIC))
        for number in range(RUNS):
            for name, (settings, binary) in variants.items():
                with broker_counted_for(name):
                    ingest, process, _ = ours(broker, work, settings, binary=binary)
                costs[f"{name}: ingest"].append(ingest)
                costs[f"{name}: process"].append(process)
            with broker_counted_for("Kafka Streams"):
                costs["Kafka Streams, warm"].append(theirs(broker, work, f"peer{number}"))
        _, both, shares = ours(broker, work, fleet, replicas=2)
        for name, each in costs.items():
            print(f"{name} | {median(each)} | {ROWS / median(each).cpu:,.0f} readings a CPU second")
        for name, seconds in brokers_cpu.items():
            print(f"the broker, for {name} | {statistics.median(seconds):.1f} CPU s")
        print(f"two processors | readings {shares} | {both.cpu / median(costs['defaults: process']).cpu:.2f} times the CPU of one")
        check_agreement(broker, work)
    finally:
        broker.process.kill()


def simulated_stream(work: Path) -> None:
    compare(work, simulated(work / "in", is_json=True))


def measured_stream(work: Path) -> None:
    compare(work, measured(work / "in", is_json=True))
