"""Seeded faults against a running fleet. Afterwards the Parquet must equal `pvtherm run`, row for row.

PVTHERM_FAULTS sets the number of faults (each kind comes once before any comes again), and PVTHERM_SEED their order.
"""

import collections
import json
import os
import random
import signal
import threading
import time

from harness import TABLES, Stack, count, differences, pvtherm, sql, stored, wait_for

PLANTS = 200
# The first flat-plate plants have two arrays on one counter, and hourly means for air and wind.
MIXED = 40
SESSION_TIMEOUT = 3


def on_own_clocks(fleet, header, rows):
    """The fleet file, and one upload of JSON Lines for each time."""
    names, counts, uploads = header.strip().split(","), collections.Counter(), []
    for step, at in enumerate(range(0, len(rows), PLANTS)):
        readings = [dict(zip(names, row.strip().split(","), strict=True)) for row in rows[at : at + PLANTS]]
        for reading in readings[:MIXED]:
            counts[reading["plant"]] += max(0, float(reading.pop("power"))) / 4
            weather = {name: reading.pop(name) for name in ["temp_air", "wind_speed"]}
            place = {"time": reading["time"], "plant": reading["plant"]}
            readings.append(place | {"temp_module": reading.pop("temp_module"), "array": reading.pop("array")})
            reading |= {} if step % 2 or step % 70 < 12 else {"energy_total": round(counts[reading["plant"]] % 65536)}
            readings += [place | weather | {"interval": 3600}] if step % 4 == 2 else []
        uploads.append("".join(json.dumps({key: value for key, value in reading.items() if value != ""}) + "\n" for reading in readings))
    one_array = 'array = [{ id = "a", module = "sim-flat" }]'
    return fleet.replace(one_array, one_array.replace("}]", '}, { id = "b", module = "sim-flat", rated_power = 2000 }]'), MIXED), uploads


class Sender(threading.Thread):
    """Posts one upload after another, each until it is acknowledged."""

    def __init__(self, uploads, replicas):
        super().__init__(daemon=True)
        self.uploads, self.replicas, self.sent = uploads, replicas, []
        self.is_done = threading.Event()

    def post(self, upload):
        wait_for(lambda: self.replicas["ingest"][0].post(upload, timeout=15)[0] == 200, "an acknowledgement")

    def run(self):
        for number, upload in enumerate(self.uploads):
            if self.is_done.wait(0.2):
                return
            upload += json.dumps({"time": f"no time {number}", "plant": "sim-flat-0001"}) + "\n" if number % 20 == 0 else ""
            self.post(upload)
            self.sent.append(upload)


class Faults:
    def __init__(self, stack: Stack, dice):
        self.stack, self.dice = stack, dice
        self.replicas = {kind: [stack.start(kind) for _ in range(n)] for kind, n in [("ingest", 1), ("process", 2), ("sink", 2)]}
        self.sender = None

    def settle(self, kind):
        for replica in self.replicas[kind]:
            replica.ready()

    def kill(self, kind):
        at = self.dice.randrange(len(self.replicas[kind]))
        self.replicas[kind][at].kill()
        self.replicas[kind][at] = self.stack.start(kind)

    def freeze(self, kind):
        """Past the session timeout and long enough for the partitions to move, while it holds uncommitted work."""
        self.settle(kind)
        time.sleep(1 + self.dice.random())
        child = self.dice.choice(self.replicas[kind]).child
        child.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_TIMEOUT + 3 + self.dice.random())
        child.send_signal(signal.SIGCONT)

    def scale(self, kind):
        replicas = self.replicas[kind]
        for size in [1, 3, 2]:
            while len(replicas) > size:
                assert replicas.pop(self.dice.randrange(len(replicas))).ready().stop() == 0
            replicas += [self.stack.start(kind) for _ in range(size - len(replicas))]
            self.settle(kind)

    def restart_broker(self, how):
        self.stack.broker.process.stop(how)
        self.stack.broker.start()
        self.settle("ingest")

    def break_store(self, seconds):
        private = self.stack.out / "_pvtherm"
        wait_for(private.exists, "a first file")
        moved = private.rename(self.stack.folder / f"drafts-{time.monotonic_ns()}")
        blocker = moved / "blocker"
        blocker.write_text("")
        try:
            os.link(blocker, private)
        except FileExistsError:  # A sink was quicker and made the folder again.
            return self.break_store(seconds)
        time.sleep(seconds)
        return private.unlink()

    def resend(self, back):
        wait_for(lambda: self.sender.sent, "a first upload")
        for upload in self.sender.sent[-back:][:3]:
            self.sender.post(upload)

    def kinds(self):
        kinds = [(self.kill, kind) for kind in self.replicas]
        kinds += [(fault, kind) for fault in [self.freeze, self.scale] for kind in ["process", "sink"]]
        return [*kinds, (self.restart_broker, self.dice.choice([signal.SIGTERM, signal.SIGKILL])), (self.break_store, 3), (self.resend, 40)]


def test_nothing_is_lost_or_doubled(stack):
    total, dice = int(os.environ.get("PVTHERM_FAULTS", "10")), random.Random(int(os.environ.get("PVTHERM_SEED", "1")))
    pvtherm("simulate", "--out", stack.folder, "--flat", 160, "--hcpv", 40, "--days", total, "--step", "15m")
    header, *rows = (stack.folder / "simulated.csv").read_text().splitlines(keepends=True)
    fleet, uploads = on_own_clocks(stack.config.read_text(), header, rows)
    settings = {"partitions": 8, "stream": "snapshot_interval = '8s'", "sink": "flush_interval = '3s'"}
    stack.configure(fleet, source_timeout="1h", **settings)
    faults, injected = Faults(stack, dice), collections.Counter()
    for kind in faults.replicas:
        faults.settle(kind)
    sender = faults.sender = Sender(uploads, faults.replicas)
    sender.start()
    while injected.total() < total:
        for fault, argument in dice.sample(kinds := faults.kinds(), min(len(kinds), total - injected.total())):
            time.sleep(0.5 + dice.random())
            fault(argument)
            injected[f"{fault.__name__} {getattr(argument, 'name', argument)}"] += 1
            assert sender.is_alive(), "the readings must flow throughout"
    sender.is_done.set()
    sender.join()
    for kind in faults.replicas:
        faults.settle(kind)

    stack.configure(fleet, source_timeout="3s", **settings)  # Closes the last hours and days.
    expected = stack.batch("".join(sender.sent))
    wait_for(lambda: all(count(stack.out, table) >= count(expected, table) for table in TABLES), "every row", 240)
    for replica in [replica for kind in faults.replicas.values() for replica in kind]:
        assert replica.stop() == 0
    assert differences(expected, stack.out, TABLES[:-1]) == {}
    assert count(expected, "flat_samples", "flags LIKE '%temp_air:slower_signal%shared_meter%'") > 0
    # A reject's other columns name its file or endpoint, and its line and time there.
    rejects = [sql(f"SELECT source, raw, reason FROM {stored(folder, 'rejects')} ORDER BY ALL") for folder in [expected, stack.out]]
    assert rejects[0] == rejects[1] != []
    print(f"\n{injected.total()} faults: {dict(injected)}\nequal rows: { {table: count(expected, table) for table in TABLES} }")
