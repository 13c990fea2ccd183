"""The time and memory that ingest takes for the largest inputs within its limits, and for those beyond."""

import concurrent.futures
import json
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from bombs import all_bombs, null_rows, packed, padded_points, produce_packed, workbook
from cap import capped
from confluent_kafka.admin import NewTopic
from harness import HEADER, ROOF, Broker, Process, Stack, wait_for
from kafka_admin import administer
from measure import with_children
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


def just_too_large() -> dict[str, bytes]:
    """Each shows only at its end that it is past a limit of uploads."""
    rows = range(START, START + 2_010_000)
    point = {"plant": "roof", "array": "a", "poa_global": 812.5, "temp_air": 21.5}
    return {
        "too-many-rows.csv.gz": packed(HEADER + "".join(f"{time},roof,a,812.5,21.5,1.25,44.5\n" for time in rows)),
        "too-long-array.json.gz": packed(json.dumps([point | {"time": time} for time in rows[:1_600_000]])),
        "too-many-objects.json.gz": packed(json.dumps([{"time": time, "plant": "roof", "temp_air": 1} for time in rows])),
        "too-many-points.lp.gz": packed("".join(f"pv,plant=roof,array=a poa_global=812.5,temp_air=21.5 {time}\n" for time in rows)),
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


def on_topic(stack: Stack, codec: str, values: Iterable[str], rows: int) -> tuple[Process, Callable[[], object]]:
    """The messages wait in the topic, so that one fetch brings as many as it can."""
    topic = f"theirs-{next(stack.numbers)}"
    administer(stack, lambda admin: admin.create_topics([NewTopic(topic, 1)]))
    ingest = stack.start("ingest", "--topic", topic).ready()
    (fetcher,) = wait_for(lambda: with_children(ingest.child.pid)[1:], "its fetcher")
    fetcher.suspend()
    produce_packed(stack.broker.address, topic, codec, values)

    def outcome() -> str:
        if ingest.total("pvtherm_ingest_rows_total") >= max(1, rows):
            return f"{ingest.total('pvtherm_ingest_rows_total'):.0f} rows"
        return "refused" if rows == 0 and "expands too far" in ingest.log.read_text() else ""

    def send() -> object:
        fetcher.resume()
        return wait_for(outcome, "the messages", 300)

    return ingest, send


def by_mqtt(stack: Stack, publish: Mosquitto, text: str, count: int = 1) -> tuple[Process, Callable[[], object]]:
    """The messages wait at the broker, so that sending them there is not timed."""
    ingest = stack.start("ingest").ready()
    ingest.child.send_signal(signal.SIGSTOP)
    for _ in range(count):
        subprocess.run([*publish.command("pv/json"), "-s"], input=text, text=True, check=True)

    def send() -> object:
        ingest.child.send_signal(signal.SIGCONT)
        wait_for(lambda: ingest.total("pvtherm_ingest_rows_total") >= count, "the messages")
        return f"{ingest.total('pvtherm_ingest_rows_total'):.0f} rows"

    return ingest, send


def messages(stack: Stack) -> Iterator[tuple[str, tuple[Process, Callable[[], object]]]]:
    rows = json.dumps([{"time": START + row, "plant": "roof", "temp_air": 1} for row in range(150_000)])
    bad_rows = "[" + "{}," * 30_000_000 + "{}]"
    for codec in ["gzip", "zstd"]:
        yield f"topic, {codec} | 8 MB of rows", on_topic(stack, codec, [rows], 150_000)
        yield f"topic, {codec} | 90 MB of bad rows", on_topic(stack, codec, [bad_rows], 0)
        yield f"topic, {codec} | 300 messages of 8 MB", on_topic(stack, codec, padded_points(300), 300)
        yield f"topic, {codec} | 990 MB", on_topic(stack, codec, ["x" * 990_000_000], 0)
    publish = Mosquitto(stack)
    stack.configure(ROOF + publish.section)
    for name, text in {"8 MB of rows": rows, "90 MB of bad rows": bad_rows, "250 MB": "x" * 250_000_000}.items():
        yield f"mqtt | {name}", by_mqtt(stack, publish, text)
    yield "mqtt | 8 messages of 250 MB", by_mqtt(stack, publish, "x" * 250_000_000, 8)
    yield "mqtt | 150 messages of 8 MB", by_mqtt(stack, publish, rows, 150)


def trials(stack: Stack) -> Iterator[tuple[str, tuple[Process, Callable[[], object]]]]:
    for name, body in (largest() | just_too_large() | all_bombs()).items():
        yield f"upload | {name}, {len(body) // 1000} kB", upload(stack, body)
        yield f"{SENDERS} uploads | {name}", uploads_at_once(stack, body)
        yield f"folder | {name}", drop(stack, name, body)
    ingest, send = upload(stack, (HEADER + f"{START},roof,a,1,1,1,1{' ' * 500_000}\n" * 60).encode())
    yield "150 uploads in turn | 30 MB each", (ingest, lambda: {send() for _ in range(150)})
    yield from messages(stack)


def limits(work: Path) -> None:
    stack = Stack(Broker(work), work).configure()
    try:
        for name, (ingest, send) in trials(stack):
            with capped(ingest.child.pid, CHART_LIMIT_MIB) as peak_mib:
                began = time.monotonic()
                outcome = send()
                seconds = time.monotonic() - began
                fate = "" if ingest.child.poll() is None else " | KILLED"
                print(f"{name} | {outcome} | {seconds:.2f} s | {peak_mib():.0f} MiB{fate}", flush=True)
                ingest.stop()
    finally:
        stack.close()
        stack.broker.process.kill()
