"""The read API's answers, and the time from a reading to its live value."""

import json
import time
from pathlib import Path

from files import run
from harness import HEADER, Broker, Process, Stack, minutes, pvtherm, request, wait_for
from measure import peak_mib_of
from served import start_serve


def timed(service: Process, path: str, key: str) -> str:
    began = time.monotonic()
    status, text, _ = request(service.url + path, timeout=300)
    took = time.monotonic() - began
    if status != 200:
        raise RuntimeError(text)
    return f"{len(json.loads(text)[key])} {key} in {took:.2f} s"


def read_api(work: Path) -> None:
    """Each first request meets a service that has just become ready. The third asks for a period that it has not prepared."""
    queries = {
        (20_000, 31): ("plants", ["/v1/plants", "/v1/plants?sort=-energy_kwh", "/v1/plants?since=2000-01-01"]),
        (200, 365): ("rows", ["/v1/tables/hourly?plant=sim-flat-0100"]),
    }
    for (plants, days), (key, paths) in queries.items():
        folder = work / str(plants)
        pvtherm("simulate", "--out", folder, "--flat", plants, "--hcpv", 0, "--days", days, "--step", "1h", "--few-sensors")
        run(folder / "simulated.csv", folder / "out")
        began = time.monotonic()
        service = start_serve(folder / "fleet.toml", folder / "out")
        print(f"{plants} plants, {days} days | ready after {time.monotonic() - began:.1f} s")
        try:
            for path in paths:
                print(
                    f"{plants} plants, {days} days | {path} | {timed(service, path, key)} | {peak_mib_of(service.child.pid):.0f} MiB",
                    flush=True,
                )
        finally:
            service.kill()


def live_delay(work: Path) -> None:
    """From the upload until the route has the value, before a processor is killed and once its successor is ready."""
    stack = Stack(Broker(work), work)
    try:
        ingest, processor, _ = stack.configure(stream="latest = '1s'", source_timeout="30m").start_all()
        service = stack.start("serve", "--from", stack.out).ready()
        for first, name in [(0, "steady"), (10, "after a kill")]:
            delays = []
            for minute in range(first, first + 10):
                time.sleep(1.1)
                began = time.monotonic()
                ingest.send(HEADER + minutes(minute, minute + 1))
                wait_for(lambda: f"T00:{minute:02}:00Z" in request(f"{service.url}/v1/plants/roof/latest")[1], "the value")  # noqa: B023
                delays.append(time.monotonic() - began)
            print(f"{name} | longest of ten: {max(delays):.2f} s", flush=True)
            processor.kill()
            killed = time.monotonic()
            processor = stack.start("process").ready()
            print(f"the successor is ready after {time.monotonic() - killed:.1f} s")
    finally:
        stack.close()
        stack.broker.process.kill()
