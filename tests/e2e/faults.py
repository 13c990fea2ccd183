"""A fleet that keeps sending, and the faults of single services, for the fault test and the soak."""

import collections
import itertools
import json
import os
import signal
import threading
import time

from harness import BINARY, TABLES, Stack, count, differences, pvtherm, sql, stored, wait_for

PLANTS = 200
# The first flat-plate plants have two arrays on one counter, and hourly means for air and wind.
MIXED = 40
SESSION_TIMEOUT = 3
SETTINGS = {"partitions": 8, "stream": "snapshot_interval = '8s'", "sink": "flush_interval = '3s'"}


def simulate(stack, days):
    """The fleet file, and the readings of one time after another."""
    pvtherm("simulate", "--out", stack.folder, "--flat", 160, "--hcpv", 40, "--days", days, "--step", "15m")
    one_array = 'array = [{ id = "a", module = "sim-flat" }]'
    two_arrays = one_array.replace("}]", '}, { id = "b", module = "sim-flat", rated_power = 2000 }]')
    return stack.config.read_text().replace(one_array, two_arrays, MIXED), on_own_clocks(stack.folder / "simulated.csv")


def on_own_clocks(file):
    with file.open() as rows:
        names, counts = next(rows).strip().split(","), collections.Counter()
        for step, batch in enumerate(iter(lambda: list(itertools.islice(rows, PLANTS)), [])):
            readings = [dict(zip(names, row.strip().split(","), strict=True)) for row in batch]
            for reading in readings[:MIXED]:
                counts[reading["plant"]] += max(0, float(reading.pop("power"))) / 4
                weather = {name: reading.pop(name) for name in ["temp_air", "wind_speed"]}
                place = {"time": reading["time"], "plant": reading["plant"]}
                readings.append(place | {"temp_module": reading.pop("temp_module"), "array": reading.pop("array")})
                reading |= {} if step % 2 or step % 70 < 12 else {"energy_total": round(counts[reading["plant"]] % 65536)}
                readings += [place | weather | {"interval": 3600}] if step % 4 == 2 else []
            yield [{key: value for key, value in reading.items() if value != ""} for reading in readings]


class Sender(threading.Thread):
    """Posts one upload of JSON Lines for each time, each until it is acknowledged."""

    def __init__(self, steps, replicas, pause=0.2):
        super().__init__(daemon=True)
        self.steps, self.replicas, self.pause, self.sent = steps, replicas, pause, []
        self.is_done = threading.Event()

    def post(self, upload, status=200):
        wait_for(lambda: self.replicas["ingest"][0].post(upload, timeout=15)[0] == status, "an acknowledgement", 300)

    def run(self):
        for number, readings in enumerate(self.steps):
            if self.is_done.wait(self.pause):
                return
            readings += [{"time": f"no time {number}", "plant": "sim-flat-0001"}] if number % 20 == 0 else []
            upload = "".join(json.dumps(reading) + "\n" for reading in readings)
            self.post(upload)
            self.sent.append(upload)


class Faults:
    def __init__(self, stack: Stack, dice, binary=BINARY):
        self.stack, self.dice, self.binary, self.settings = stack, dice, binary, SETTINGS
        self.replicas = {kind: [self.start(kind) for _ in range(n)] for kind, n in [("ingest", 1), ("process", 2), ("sink", 2)]}
        self.sender = None

    def start(self, kind):
        return self.stack.start(kind, binary=self.binary)

    def settle(self, kind):
        for replica in self.replicas[kind]:
            replica.ready()

    def kill(self, kind):
        at = self.dice.randrange(len(self.replicas[kind]))
        self.replicas[kind][at].kill()
        self.replicas[kind][at] = self.start(kind)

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
            replicas += [self.start(kind) for _ in range(size - len(replicas))]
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

    def service_faults(self):
        kills = [(self.kill, kind) for kind in self.replicas]
        return kills + [(fault, kind) for fault in [self.freeze, self.scale] for kind in ["process", "sink"]]

    def finish_and_compare(self, fleet, views=(stored,), kafka=""):
        """Ends the stream, and checks that in each view the Parquet equals `pvtherm run`. Returns each table's rows."""
        stack = self.stack
        self.sender.is_done.set()
        self.sender.join()
        for kind in self.replicas:
            self.settle(kind)
        stack.configure(fleet, source_timeout="3s", kafka=kafka, **self.settings)  # Closes the last hours and days.
        expected = stack.batch("".join(self.sender.sent))
        rows = {table: count(expected, table) for table in TABLES}
        wait_for(lambda: time.sleep(1) or all(count(stack.out, table) >= rows[table] for table in TABLES), "every row", 400)
        for replica in [replica for kind in self.replicas.values() for replica in kind]:
            assert replica.stop() == 0
        found = [differences(expected, stack.out, TABLES[:-1], view) for view in views]
        assert not any(found), f"rows missing and rows too many: {found}"
        assert count(expected, "flat_samples", "flags LIKE '%temp_air:slower_signal%shared_meter%'") > 0
        # A reject's other columns name its file or endpoint, and its line and time there.
        rejects = [sql(f"SELECT source, raw, reason FROM {stored(folder, 'rejects')} ORDER BY ALL") for folder in [expected, stack.out]]
        assert rejects[0] == rejects[1] != []
        return rows
