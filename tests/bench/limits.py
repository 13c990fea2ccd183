"""The time and memory that ingest takes for the largest inputs within its limits, and for those beyond."""

import concurrent.futures
import json
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bombs import all_bombs, null_rows, packed, workbook
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic
from harness import HEADER, ROOF, Broker, Process, Stack, wait_for
from kafka_admin import administer
from measure import peak_mib_of
from mqtt import Mosquitto

CHART_LIMIT_MIB = 1024
SENDERS = 8
START = 1_600_000_000


def largest() -> dict[str, bytes]:
    """Each comes near one of the limits."""
    rows = range(START, START + 1_990_000)
    point = {"plant": "roof", "array": "a", "poa_global": 812.5, "temp_air": 21.5}
    names = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ["time", "plant", "temp_air"])
    cells = '<row><c><v>{}</v></c><c t="s"><v>0</v></c><c><v>21.5</v></c></row>'
    return {
        "rows.csv.gz": packed(HEADER + "".join(f"{time},roof,a,812.5,21.5,1.25,44.5\n" for time in rows)),
        "array.json.gz": packed(json.dumps([point | {"time": time} for time in rows[:1_400_000]])),
        "points.lp.gz": packed("".join(f"pv,plant=roof,array=a poa_global=812.5,temp_air=21.5 {time}\n" for time in rows)),
        "rejects.csv.gz": packed(HEADER + f"{START},roof,a,1,1,1,1\n" + "".join(f"{'x' * 700}{row}\n" for row in range(99_000))),
        "blank-rows.parquet": null_rows(10),
        "sheet.xlsx": workbook(f"<row>{names}</row>" + "".join(map(cells.format, rows[:1_048_000])), "<si><t>roof</t></si>"),
    }


def upload(stack: Stack, body: bytes) -> tuple[Process, Callable[[], object]]:
    ingest = stack.start("ingest").ready()
    return ingest, lambda: ingest.post(body, timeout=300)[0]


def uploads_at_once(stack: Stack, body: bytes) -> tuple[Process, Callable[[], object]]:
    ingest, send = upload(stack, body)
    return ingest, lambda: sorted(set(concurrent.futures.ThreadPoolExecutor(SENDERS).map(lambda _: str(send()), range(SENDERS))))


def drop(stack: Stack, name: str, body: bytes) -> tuple[Process, Callable[[], object]]:
    folder = stack.folder / f"drop-{name}"
    folder.mkdir()
    ingest = stack.start("ingest", "--watch", folder).ready()

    def outcome() -> str:
        is_read = (record := folder / ".pvtherm-watch.json").exists() and name in record.read_text()
        return "refused" if ingest.total("pvtherm_ingest_unread_total") else "read" if is_read else ""

    def send() -> object:
        (folder / name).write_bytes(body)
        return wait_for(outcome, name, 300)

    return ingest, send


def messages(stack: Stack) -> Iterator[tuple[str, tuple[Process, Callable[[], object]]]]:
    topic, publish = "theirs", Mosquitto(stack)
    administer(stack, lambda admin: admin.create_topics([NewTopic(topic, 1)]))
    producer = Producer({"bootstrap.servers": stack.broker.address, "compression.type": "zstd", "message.max.bytes": 1 << 27})
    stack.configure(ROOF + publish.section)
    rows = json.dumps([{"time": START + row, "plant": "roof", "temp_air": 1} for row in range(150_000)])
    for name, text in {"8 MB of rows": rows, "45 MB of bad rows": "[" + "{}," * 15_000_000 + "{}]"}.items():
        for way in ["topic", "mqtt"]:
            ingest = stack.start("ingest", "--topic", topic).ready()

            def send(text: str = text, way: str = way, ingest: Process = ingest) -> object:
                if way == "topic":
                    producer.produce(topic, text)
                    producer.flush(60)
                else:
                    subprocess.run([*publish.command("pv/json"), "-s"], input=text, text=True, check=True)
                return f"{wait_for(lambda: ingest.total('pvtherm_ingest_rows_total', input=way), 'the message'):.0f} rows"

            yield f"{way} | {name}", (ingest, send)


def trials(stack: Stack) -> Iterator[tuple[str, tuple[Process, Callable[[], object]]]]:
    for name, body in (largest() | all_bombs()).items():
        yield f"upload | {name}, {len(body) // 1000} kB", upload(stack, body)
        yield f"{SENDERS} uploads | {name}", uploads_at_once(stack, body)
        yield f"folder | {name}", drop(stack, name, body)
    yield from messages(stack)


def limits(work: Path) -> None:
    stack = Stack(Broker(work), work).configure()
    try:
        for name, (ingest, send) in trials(stack):
            began = time.monotonic()
            outcome, peak = send(), peak_mib_of(ingest.child.pid)
            verdict = " | OVER THE CHART'S LIMIT" if peak > CHART_LIMIT_MIB else ""
            print(f"{name} | {outcome} | {time.monotonic() - began:.2f} s | {peak:.0f} MiB{verdict}", flush=True)
            ingest.stop()
    finally:
        stack.close()
        stack.broker.process.kill()
