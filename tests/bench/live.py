"""10,000 plants that each post a reading every 10 s, through all three services."""

import asyncio
import random
import statistics
import threading
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.ipc
from confluent_kafka import Consumer, TopicPartition
from harness import Broker, Stack, pvtherm, request
from measure import cpu_of, peak_mib_of

PLANTS, STEP, CONNECTIONS, PARTITIONS = 10_000, 10, 200, 8
LATENESS, WARM_UP, MEASURED, AFTER_KILL = 600, 20, 130, 70
NAMES = [f"sim-flat-{n + 1:04}" for n in range(8000)] + [f"sim-hcpv-{n + 1:04}" for n in range(2000)]


def reading(plant: int, step_time: float) -> str:
    """Each plant has its own millisecond of the ten seconds."""
    light, sensor = ("poa_global", "temp_module") if plant < 8000 else ("dni", "temp_heatsink")
    weather = f'"{light}":{random.uniform(400, 900):.1f},"temp_air":{random.uniform(18, 22):.1f},"wind_speed":{random.uniform(0, 5):.1f}'
    return f'{{"time":{round(step_time * 1000) + plant},"plant":"{NAMES[plant]}","array":"a",{weather},"{sensor}":{random.uniform(35, 50):.1f}}}\n'


async def post(port: int, connection: int, start: int, steps: int, refused: list[bytes]) -> None:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    for step_time in range(start, start + steps * STEP, STEP):
        for plant in range(connection, PLANTS, CONNECTIONS):
            await asyncio.sleep(step_time + plant / 1000 - time.time())
            body = reading(plant, step_time)
            writer.write(f"POST /v1/readings HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            refused.extend([] if b" 200 " in head else [head])
    writer.close()


def send(port: int, start: int, steps: int, refused: list[bytes]) -> None:
    async def everyone() -> None:
        await asyncio.gather(*[post(port, connection, start, steps, refused) for connection in range(CONNECTIONS)])

    asyncio.run(everyone())


def watch(stack: Stack, end: float, seen: list[tuple[float, int, list[int]]]) -> None:
    """Notes when committed samples become visible, with their partition and times."""
    consumer = Consumer(
        {"bootstrap.servers": stack.broker.address, "group.id": "bench", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
    )
    consumer.assign([TopicPartition(f"{stack.prefix}.table.flat_samples", number, -1) for number in range(PARTITIONS)])
    while time.time() < end:
        if (message := consumer.poll(0.2)) and (value := message.value()):
            times = pyarrow.ipc.open_stream(value[14:]).read_all()["time"].cast(pa.int64()).to_pylist()
            seen.append((time.time(), message.partition() or 0, times))
    consumer.close()


def measure_live(stack: Stack) -> None:
    services = ingest, processor, _ = stack.start_all()
    start = int(time.time()) // STEP * STEP + 3 * STEP
    # Earlier readings give every plant scores and fill its windows, so that each live one releases a sample.
    ingest.send("".join(reading(plant, step_time) for step_time in range(start - 9400, start - 1000, 600) for plant in range(PLANTS)))
    for first in range(start - 1000, start, 10 * STEP):
        ingest.send("".join(reading(plant, step_time) for step_time in range(first, first + 10 * STEP, STEP) for plant in range(PLANTS)))
    refused: list[bytes] = []
    seen: list[tuple[float, int, list[int]]] = []
    seconds = WARM_UP + MEASURED + AFTER_KILL
    threads = [
        threading.Thread(target=send, args=[ingest.port, start, seconds // STEP, refused]),
        threading.Thread(target=watch, args=[stack, start + seconds, seen]),
    ]
    for thread in threads:
        thread.start()
    pids = [service.child.pid for service in [*services, stack.broker.process]]
    time.sleep(start + WARM_UP - time.time())
    began, before, lags, scrapes = time.time(), [cpu_of(pid) for pid in pids], [], []
    while time.time() < began + MEASURED - 1:
        asked = time.monotonic()
        text = request(f"{processor.url}/metrics")[1]
        scrapes.append(time.monotonic() - asked)
        lags.append(sum(int(line.split()[-1]) for line in text[:20_000].splitlines() if line.startswith("pvtherm_consumer_lag")))
        time.sleep(MEASURED / 5)
    ended = time.time()
    for name, pid, cpu in zip(["ingest", "process", "sink", "broker"], pids, before, strict=True):
        print(f"{name} | {(cpu_of(pid) - cpu) / (ended - began):.2f} cores | {peak_mib_of(pid):.0f} MiB at most")
    print(f"lag in messages {lags} | slowest scrape {max(scrapes):.2f} s for {text.count(chr(10))} lines")

    stack.start("process").ready()
    time.sleep(20)
    processor.kill()
    killed = time.time()
    for thread in threads:
        thread.join()
    # A sample is settled by the reading that comes a join tolerance, the lateness and a step after it.
    delays = [at - (stamp / 1e6 + 300 + LATENESS + STEP) for at, _, times in seen if began < at < ended for stamp in times]
    print(
        f"{len(delays)} samples | delay: median {statistics.median(delays):.2f} s, 99 % {statistics.quantiles(delays, n=100)[-1]:.2f} s | {len(refused)} refused"
    )
    again = [
        min((at for at, number, _ in seen if number == partition and at > killed + 2), default=float("inf"))
        for partition in range(PARTITIONS)
    ]
    print(f"after kill -9, every partition flows again in {max(again) - killed:.1f} s")


def live(work: Path) -> None:
    pvtherm("simulate", "--out", work, "--flat", 8000, "--hcpv", 2000, "--days", 0)
    stack = Stack(Broker(work, env={"BROKER_JIT_LEVEL": "4"}), work)
    stack.config.write_text(stack.config.read_text() + f"\n[kafka]\nprefix = '{stack.prefix}'\n[sink]\nflush_interval = '1m'\n")
    try:
        measure_live(stack)
    finally:
        stack.close()
        stack.broker.process.kill()
