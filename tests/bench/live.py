"""100,000 calibrated plants that each send a reading a minute, through all three services, over midnight and a killed processor."""

import datetime
import http.client
import itertools
import os
import re
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.ipc
from confluent_kafka import Consumer, TopicPartition
from harness import Broker, Process, Stack, request, wait_for
from measure import cpu_of, peak_mib_of
from settled import PARTITIONS, START, Originals

PLANTS = int(os.environ.get("BENCH_PLANTS", "100000"))
GATEWAYS, PLANTS_A_POST = 20, 20
# A sample is settled by the reading that comes a join tolerance, the lateness and a step after it.
SETTLING_MINUTES = 5 + 10 + 1
# Snapshots fall due between minutes 5 and 10, so the day closes and the processor is killed while they are written.
MINUTE_OF_MIDNIGHT, MINUTE_OF_KILL, MINUTES = 6, 9, 11
FIRST_STAMP = START + datetime.timedelta(days=22, minutes=SETTLING_MINUTES - MINUTE_OF_MIDNIGHT)


class Seen(NamedTuple):
    """A message of samples: when it became visible, and how long after the earliest post that it rests on."""

    second: float
    partition: int
    delay: float


def second_of(minute: float, number: int) -> float:
    """Each post has its own moment of the minute."""
    return 60 * (minute + number // PLANTS_A_POST * PLANTS_A_POST / PLANTS)


def post(originals: Originals, port: int, gateway: int, start: float) -> None:
    connection = http.client.HTTPConnection("127.0.0.1", port)
    for minute in range(MINUTES):
        for first in range(gateway * PLANTS_A_POST, PLANTS, GATEWAYS * PLANTS_A_POST):
            body = "".join(originals.reading(minute, number) for number in range(first, first + PLANTS_A_POST))
            time.sleep(max(0, start + second_of(minute, first) - time.time()))
            connection.request("POST", "/v1/readings", body)
            reply = connection.getresponse()
            if (text := reply.read()) and reply.status != 200:
                raise RuntimeError(text)


def watch(stack: Stack, start: float, is_over: threading.Event) -> list[Seen]:
    consumer = Consumer({"bootstrap.servers": stack.broker.address, "group.id": "bench", "enable.auto.commit": False})
    consumer.assign([TopicPartition(f"{stack.prefix}.table.flat_samples", number, -1) for number in range(PARTITIONS)])
    seen = []
    while not is_over.is_set():
        if (message := consumer.poll(0.2)) and (value := message.value()):
            second, rows = time.time() - start, pyarrow.ipc.open_stream(value[14:]).read_all()
            stamps = zip(rows["time"].cast(pa.int64()).to_pylist(), rows["plant"].to_pylist(), strict=True)
            posted = min(
                second_of((stamp / 1e6 - FIRST_STAMP.timestamp()) / 60 + SETTLING_MINUTES, int(plant[5:])) for stamp, plant in stamps
            )
            seen.append(Seen(second, message.partition() or 0, second - posted))
    consumer.close()
    return seen


def scrape(processor: Process) -> tuple[str, int]:
    """What it took, and the lag in messages."""
    asked = time.monotonic()
    text = request(f"{processor.url}/metrics")[1]
    took = time.monotonic() - asked
    lag = sum(int(line.split()[-1]) for line in text[:20_000].splitlines() if line.startswith("pvtherm_consumer_lag"))
    return f"{text.count(chr(10))} lines in {took:.2f} s", lag


def kill_in_a_transaction(stack: Stack, processor: Process, partition: int) -> float:
    """This is the worst moment, as the partitions stay blocked until Kafka aborts the transaction. Returns the time."""
    settings = {"bootstrap.servers": stack.broker.address, "group.id": "bench"}
    consumers = [Consumer(settings | {"isolation.level": level}) for level in ["read_uncommitted", "read_committed"]]

    def is_open() -> bool:
        place = TopicPartition(f"{stack.prefix}.table.readings", partition)
        written, decided = [consumer.get_watermark_offsets(place, 10)[1] for consumer in consumers]
        return decided < written

    while not is_open():
        time.sleep(0.002)
    killed_at = time.time()
    processor.kill()
    time.sleep(1)
    print("the kill has left a transaction open |", is_open(), flush=True)
    for consumer in consumers:
        consumer.close()
    return killed_at


def observe(stack: Stack, services: dict[str, Process], start: float, of_first: set[int]) -> float:
    """Prints each minute's cores and lag, kills the first processor, and returns the second of that."""
    second_of_kill = 0.0
    used = {name: cpu_of(service.child.pid) for name, service in services.items()}
    for minute in range(MINUTES):
        time.sleep(max(0, start + 60 * minute + 30 - time.time()))
        scrapes = [scrape(service) for name, service in services.items() if name.startswith("processor")]
        time.sleep(max(0, start + 60 * (minute + 1) - time.time()))
        before, used = used, {name: cpu_of(service.child.pid) for name, service in services.items()}
        cores = ", ".join(f"{name} {(used[name] - before[name]) / 60:.3f}" for name in services)
        print(f"minute {minute} | cores: {cores} | scrape and lag {scrapes}", flush=True)
        if minute + 1 in [MINUTE_OF_KILL, MINUTES]:
            print("peak MiB |", ", ".join(f"{name} {peak_mib_of(service.child.pid):.0f}" for name, service in services.items()))
        if minute + 1 == MINUTE_OF_KILL:
            second_of_kill = kill_in_a_transaction(stack, services.pop("processor 1"), min(of_first)) - start
    return second_of_kill


def longest_pause(seen: list[Seen], partition: int, second_of_kill: float) -> float:
    """From the kill to the end."""
    seconds = [each.second for each in seen if each.partition == partition and each.second > second_of_kill]
    return max(later - earlier for earlier, later in itertools.pairwise([second_of_kill, *seconds, 60 * MINUTES]))


def report(seen: list[Seen], of_survivor: set[int], second_of_kill: float) -> None:
    for minute in range(MINUTES):
        delays = [each.delay for each in seen if each.second // 60 == minute] or [float("inf")]
        print(f"minute {minute} | delay: median {statistics.median(delays):.2f} s, most {max(delays):.2f} s")
    for whose, partitions in [("the survivor's own", of_survivor), ("the other", set(range(PARTITIONS)) - of_survivor)]:
        pauses = [longest_pause(seen, partition, second_of_kill) for partition in partitions]
        print(f"after kill -9, {whose} partitions pause for {min(pauses):.1f} to {max(pauses):.1f} s")


def owned_by(processor: Process) -> set[int]:
    first_lines = request(f"{processor.url}/metrics")[1][:20_000]
    return {int(number) for number in re.findall(r'\npvtherm_consumer_lag_messages\{.*partition="(\d+)"', first_lines)}


def measure_live(stack: Stack, originals: Originals, more_settings: str) -> None:
    settings = f"{originals.fleet_of(PLANTS)}\n{more_settings}[kafka]\nprefix = '{stack.prefix}'\npartitions = {PARTITIONS}\n"
    stack.config.write_text(settings)
    ingest = stack.start("ingest").ready()
    print(f"{PLANTS} snapshots of {originals.seed(stack, PLANTS) / PLANTS / 1024:.0f} KiB on average", flush=True)
    processors = {f"processor {number}": stack.start("process") for number in [1, 2]}
    services = {"ingest": ingest, **processors, "sink": stack.start("sink").ready(), "broker": stack.broker.process}
    wait_for(lambda: all(len(owned_by(processor)) == PARTITIONS // 2 for processor in processors.values()), "an even split", 600)
    survivor = processors["processor 2"]
    of_survivor = owned_by(survivor.ready())
    start, is_over = time.time() + 10, threading.Event()
    with ThreadPoolExecutor(GATEWAYS + 1) as pool:
        watcher = pool.submit(watch, stack, start, is_over)
        gateways = [pool.submit(post, originals, ingest.port, gateway, start) for gateway in range(GATEWAYS)]
        try:
            second_of_kill = observe(stack, services, start, set(range(PARTITIONS)) - of_survivor)
        finally:
            is_over.set()
    for gateway in gateways:
        gateway.result()
    report(watcher.result(), of_survivor, second_of_kill)
    print("one processor with every plant |", scrape(survivor)[0])
    stack.config.write_text(f"{settings}[metrics]\nplant_series = 'alerts'\n")
    time.sleep(30)
    print("the same with plant_series = 'alerts' |", scrape(survivor)[0])
    print("days closed since its start |", survivor.total("pvtherm_process_rows_total", table="daily"))


def live(work: Path, more_settings: str = "") -> None:
    originals = Originals(work / "originals", FIRST_STAMP)
    stack = Stack(Broker(work, env={"BROKER_JIT_LEVEL": "4"}), work)
    try:
        measure_live(stack, originals, more_settings)
    finally:
        stack.close()
        stack.broker.process.kill()
