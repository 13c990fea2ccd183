"""Runs the real binary against real servers on loopback, and reads what it wrote."""

import contextlib
import itertools
import json
import os
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

import duckdb
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("PVTHERM_BINARY", ROOT / "target/debug/pvtherm")).resolve()
TABLES = ["readings", "hourly", "flat_samples", "hcpv_samples", "junction", "daily", "events", "coefficients", "rejects"]
MEASURED_TEMPERATURES = ["temp_air", "temp_module", "temp_heatsink", "temp_cell"]
BY_CALIBRATION = {"temp_estimate", "temp_estimate_low", "temp_estimate_high", "temp_cell_estimate", "temp_noct_2p_calibrated"}
BY_CALIBRATION |= {"temp_bias", "temp_mae", "temp_rmse", "calibration_set"}
ROOF = """
[[plant]]
id = "roof"
timezone = "UTC"
array = [{ id = "a", kind = "flat_plate", noct = 45, noct_2p = "a-si" }]
"""
HEADER = "time,plant,array,poa_global,temp_air,wind_speed,temp_module\n"
# What the sample tables round their estimates to.
STEP = 2**-10
# Below the range that the kernel gives to outgoing connections, which could take a port while its server restarts.
PORTS = itertools.count(10000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 3 * 7000 + os.getpid() % 25 * 200)


def pvtherm(*arguments, status=0, binary=BINARY, **options):
    done = subprocess.run([binary, *map(str, arguments)], capture_output=True, text=True, timeout=900, check=False, **options)
    assert done.returncode == status, done.stderr
    return done


def free_port():
    for port in PORTS:
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return outcome


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def request(url, body=None, headers=None, context=None, timeout=30):
    """Status, text and headers. The status is 0 if nobody answered."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context))
    data = body.encode() if isinstance(body, str) else body
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=timeout) as reply:
            return reply.status, reply.read().decode(), reply.headers
    except urllib.error.HTTPError as reply:
        return reply.code, reply.read().decode(), reply.headers
    except OSError as error:
        return 0, str(error), {}


def sql(query):
    with duckdb.connect() as database:
        database.execute("SET TimeZone = 'UTC'; SET autoinstall_known_extensions = false; SET threads = 1")
        return database.execute(query).fetchall()


def stored(folder, table):
    """SQL for every stored row of a table, with no deduplication; None if it has no files."""
    has_files = any(Path(folder, table).glob("*/*.parquet"))
    return f"read_parquet('{folder}/{table}/*/*.parquet', hive_partitioning = true, union_by_name = true)" if has_files else None


def with_columns_of(version):
    """A view like `stored`, of only the columns that a folder of tests/fixtures has. Later ones are null in its rows.

    It rounds the estimates of samples, which those folders hold in full. It leaves out what rests on a flat plate's calibration, as
    those releases started it from other coefficients; `largest_gap_of_estimates` compares that.
    """

    def shown(table, name):
        is_estimate = name == "airmass" or name.startswith(("temp_", "power_")) and name not in MEASURED_TEMPERATURES
        is_number = name != "temp_cell_method"
        value = (
            f"round_even({name} / {STEP}::DOUBLE, 0)::BIGINT" if table.endswith("_samples") and is_estimate and is_number else f'"{name}"'
        )
        if table == "coefficients" and name in ("set_id", "origin", "coefficients_json"):
            return f"if(plant LIKE '%flat%' AND kind = 'calibrated', NULL, {value})"
        if name in BY_CALIBRATION:
            return f"if(plant LIKE '%flat%', NULL, {value})"
        # Until a sensor is learned from, today's interval allows for more.
        return f"if(date > '2024-06-02', {value}, NULL)" if name.endswith(("_low", "_high")) else value

    def view(folder, table):
        columns = [row[0] for row in sql(f"DESCRIBE FROM {stored(ROOT / 'tests/fixtures' / version / 'tables', table)}")]
        names = ", ".join(f'{shown(table, name)} AS "{name}"' for name in columns)
        return (rows := stored(folder, table)) and f"(SELECT {names} FROM {rows})"

    return view


def largest_gap_of_estimates(expected, found, names=("temp_estimate", "temp_estimate_high", "temp_noct_2p_calibrated")):
    """In K, over the flat plates' hours after the simulated fleet's first two days. It is several K if a calibration was lost."""
    gaps = ", ".join(f"abs(a.{name} - b.{name})" for name in names)
    hours = f"{stored(expected, 'hourly')} a JOIN {stored(found, 'hourly')} b USING (plant, hour)"
    return sql(f"SELECT max(greatest({gaps})) FROM {hours} WHERE hour >= '2024-06-03 12:00'")[0][0]


def count(folder, table, where="true"):
    return sql(f"SELECT count(*) FROM {rows} WHERE {where}")[0][0] if (rows := stored(folder, table)) else 0


def latest(folder, table):
    """SQL for the latest revision of a derived table's rows."""
    key = {"hourly": "hour", "daily": "day", "events": "time, kind, channel, phase", "coefficients": "time, kind"}.get(table, "time")
    newest = f'row_number() OVER (PARTITION BY plant, "array", {key} ORDER BY revision DESC) = 1 AND NOT retracted'
    return (rows := stored(folder, table)) and f"(SELECT * EXCLUDE (revision) FROM {rows} QUALIFY {newest})"


def differences(expected, found, tables=TABLES, view=stored):
    """For each table that differs, the number of rows that are missing and that are too many."""
    outcome = {}
    for table in tables:
        first, second = view(expected, table), view(found, table)
        if first or second:
            first, second = first or f"(FROM {second} LIMIT 0)", second or f"(FROM {first} LIMIT 0)"
            only = [sql(f"SELECT count(*) FROM (FROM {a} EXCEPT ALL FROM {b})")[0][0] for a, b in [(first, second), (second, first)]]
            outcome |= {table: only} if any(only) else {}
    return outcome


def minutes(first, last, plant="roof", day=1):
    """Canonical rows for these minutes of June 2024."""
    stamp = "2024-06-{:02}T{:02}:{:02}:00Z"
    return "".join(
        f"{stamp.format(day + m // 1440, m // 60 % 24, m % 60)},{plant},a,{500 + m % 97},{20 + m % 7},{1 + m % 3},{38 + m % 5}\n"
        for m in range(first, last)
    )


class Process:
    """A child whose output goes to a file."""

    def __init__(self, command, log, port=None, env=None):
        self.log, self.port, self.url = log, port, f"http://127.0.0.1:{port}"
        with log.open("ab") as output:
            self.child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=os.environ | (env or {}))

    def stop(self, how=signal.SIGTERM):
        self.child.send_signal(how)
        return self.child.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    def ready(self):
        def is_ready():
            assert self.child.poll() is None, self.log.read_text()
            return request(f"{self.url}/readyz")[0] == 200

        wait_for(is_ready, f"{self.log.name} to be ready")
        return self

    def samples(self, name):
        status, text, _ = request(f"{self.url}/metrics")
        lines = "\n".join(line for line in text.splitlines() if status == 200 and line.startswith(name))
        return [s for family in text_string_to_metric_families(lines) for s in family.samples if s.name == name]

    def total(self, name, **labels):
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def post(self, body, path="/v1/readings", **options):
        return request(self.url + path, body, **options)

    def send(self, body, path="/v1/readings"):
        status, text, _ = self.post(body, path)
        assert status == 200, text
        return json.loads(text)


class Broker:
    def __init__(self, folder, *settings, ports=None, env=None):
        self.folder, self.settings, self.env = folder, settings, env
        self.port, self.controller = ports or (free_port(), free_port())
        self.address = f"127.0.0.1:{self.port}"
        self.start()

    def start(self):
        command = [ROOT / "tests/tools/broker.sh", self.folder, self.port, self.controller, *self.settings]
        self.process = Process(command, self.folder / "broker.log", env=self.env)
        wait_for(lambda: self.process.child.poll() is not None or is_listening(self.port), "the broker")
        assert self.process.child.poll() is None, self.process.log.read_text()


class Stack:
    """pvtherm's services under a topic prefix of their own."""

    numbers = itertools.count()

    def __init__(self, broker, folder):
        self.broker, self.folder, self.children = broker, folder, []
        self.prefix, self.config, self.out = f"test{next(self.numbers)}", folder / "fleet.toml", folder / "stream"

    def configure(self, fleet=ROOF, partitions=2, source_timeout="2s", kafka="", sink='flush_interval = "1s"', stream=""):
        draft = self.folder / "fleet.draft"  # A running service must not read half of the file.
        draft.write_text(
            f"{fleet}\n[stream]\nsource_timeout = '{source_timeout}'\n{stream}\n[sink]\n{sink}\n[kafka]\n"
            f"prefix = '{self.prefix}'\npartitions = {partitions}\nsession_timeout = '3s'\ntransaction_timeout = '5s'\n{kafka}"
        )
        draft.replace(self.config)
        return self

    def spawn(self, command, name, port=None, env=None):
        self.children.append(Process(command, self.folder / f"{name}-{len(self.children)}.log", port, env))
        return self.children[-1]

    def start(self, kind, *arguments, env=None, brokers=None, binary=BINARY):
        port = free_port()
        place = ["--out", self.out] if kind == "sink" and "--out" not in arguments else []
        common = ["--config", self.config, "--brokers", brokers or self.broker.address, "--listen", f"127.0.0.1:{port}"]
        return self.spawn([binary, kind, *common, *place, *arguments], kind, port, env)

    def start_all(self, *ingest_arguments):
        services = [self.start("ingest", *ingest_arguments), self.start("process"), self.start("sink")]
        return [service.ready() for service in services]

    def job(self, *arguments, status=0):
        return pvtherm(*arguments, "--config", self.config, "--brokers", self.broker.address, status=status)

    def ingest(self, *files):
        return self.job("ingest", *files)

    def batch(self, *texts_or_files, name="batch", binary=BINARY):
        """The folder that `pvtherm run` makes of the same readings."""
        files = []
        for number, given in enumerate(texts_or_files):
            files.append(self.folder / f"{name}-{number}.csv" if isinstance(given, str) else given)
            if isinstance(given, str):
                files[-1].write_text(given)
        pvtherm("run", "--config", self.config, "--out", self.folder / name, *files, binary=binary)
        return self.folder / name

    def wait_rows(self, table, rows, where="true"):
        wait_for(lambda: count(self.out, table, where) >= rows, f"{rows} rows in {table}")
        assert count(self.out, table, where) == rows

    def wait_equal(self, expected, tables=TABLES, view=stored, seconds=180):
        deadline = time.monotonic() + seconds
        while (found := differences(expected, self.out, tables, view)) and time.monotonic() < deadline:
            time.sleep(1)
        assert not found, f"rows missing and rows too many: {found}"

    def close(self):
        for child in self.children:
            child.kill()
