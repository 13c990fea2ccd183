"""Overlapping faults on three brokers, after an upgrade from the first release. The Parquet must equal `pvtherm run`.

Each of PVTHERM_SEEDS is a run with PVTHERM_FAULTS faults. The full disk is a tmpfs, so it needs the right to mount one.
"""

import collections
import concurrent.futures
import contextlib
import datetime
import itertools
import os
import random
import re
import shutil
import signal
import subprocess
import threading
import time

import pytest
import tomllib
from cluster import NODES, SERVICES, Cluster
from faults import SESSION_TIMEOUT, SETTINGS, Faults, Sender, simulate
from harness import BINARY, Stack, stored, wait_for, with_columns_of
from kafka_admin import set_quota
from operations import Operations

pytestmark = pytest.mark.soak
# The plants that send while the first release runs. They have one clock and a sunlit first day, so its results are today's.
EARLY = [f"sim-{kind}-{number:04}" for kind, numbers in [("flat", range(141, 161)), ("hcpv", range(31, 41))] for number in numbers]
ROUND_SECONDS = 5
DISK = "size=4g"


class ClusterFaults(Faults):
    def __init__(self, stack, dice, fleet):
        self.cluster, self.fleet, self.edits = stack.broker, fleet, itertools.count(1)
        self.injected, self.is_over = collections.Counter(), threading.Event()
        super().__init__(stack, dice, os.environ["PVTHERM_RELEASED"])

    def start(self, kind):
        return self.stack.start(kind, binary=self.binary, brokers=self.cluster.address_for(kind))

    def upgrade(self, kinds):
        self.binary = BINARY
        for kind in kinds.split():
            for at, replica in enumerate(self.replicas[kind]):
                replica.stop(self.dice.choice([signal.SIGTERM, signal.SIGKILL]))
                self.replicas[kind][at] = self.start(kind)
            self.settle(kind)

    def restart(self, node, how):
        self.cluster.nodes[node].process.stop(how)
        self.cluster.nodes[node].start()
        time.sleep(3)  # Until it is fenced, it still counts as in sync.
        self.cluster.wait_until_whole()

    def kill_leader_of(self, topic):
        """The leaders of Kafka's own topics are the coordinators of groups and of transactions."""
        name = topic if topic.startswith("__") else f"{self.stack.prefix}.{topic}"
        leaders = wait_for(lambda: [each.leader for each in self.cluster.partitions().get(name, []) if each.leader in NODES], "a leader")
        self.restart(self.dice.choice(leaders), signal.SIGKILL)

    def rolling_restart(self, nodes):
        for node in self.dice.sample(NODES, nodes):
            self.restart(node, signal.SIGTERM)

    def hinder(self, service, nodes, seconds, **trouble):
        links = [self.cluster.links[service][node] for node in self.dice.sample(NODES, nodes)]
        for link in links:
            vars(link).update(trouble)
        time.sleep(seconds)
        for link in links:
            link.is_cut, link.delay = False, 0.0

    def cut_from_some(self, service):
        self.hinder(service, self.dice.choice([1, 2]), self.dice.uniform(1, 2 * SESSION_TIMEOUT), is_cut=True)

    def cut_from_all(self, service):
        self.hinder(service, len(NODES), self.dice.uniform(1, 2 * SESSION_TIMEOUT + 1), is_cut=True)

    def delay(self, service):
        self.hinder(service, self.dice.choice([1, 2, 3]), self.dice.uniform(1, 3), delay=self.dice.uniform(0.05, 0.8))

    def limit_producers(self, bytes_a_second):
        def is_set():
            with contextlib.suppress(OSError):
                return set_quota(self.dice.choice(list(self.cluster.nodes.values())).port, "pvtherm", bytes_a_second) is None

        wait_for(is_set, "the quota to be taken")

    def quota(self, bytes_a_second):
        self.limit_producers(bytes_a_second)
        time.sleep(3)
        self.limit_producers(None)

    def configure(self, fleet):
        self.stack.configure(fleet, source_timeout="1h", **self.settings)

    def edit(self, what):
        """Gives every array a date to accept that lies before all readings, and so changes no result."""
        edited = self.fleet.replace(
            '{ id = "a", ', f'{{ id = "a", accept = ["{datetime.date(2001, 1, 1) + datetime.timedelta(next(self.edits))}"], '
        )
        assert edited.count("accept") == edited.count("[[plant]]"), what
        self.configure(edited)
        time.sleep(2)

    def full_disk(self, seconds):
        def shrink():
            disk = os.statvfs(self.stack.out)
            used = max(1, disk.f_blocks - disk.f_bfree)
            return subprocess.run(["mount", "-o", f"remount,nr_blocks={used}", self.stack.out], capture_output=True).returncode == 0

        wait_for(shrink, "the disk to be full")
        time.sleep(seconds)
        subprocess.run(["mount", "-o", f"remount,{DISK}", self.stack.out], check=True)

    def inject(self, fault, argument):
        fault(argument)
        self.injected[f"{fault.__name__} {argument}"] += 1

    def deck(self, kinds):
        """Each kind comes once before any comes again."""
        return itertools.chain.from_iterable(self.dice.sample(kinds, len(kinds)) for _ in itertools.count())

    def trouble_brokers(self):
        topics = ["readings", "state", "__consumer_offsets", "__transaction_state"]
        for kind in self.deck([*[(self.kill_leader_of, topic) for topic in topics], (self.rolling_restart, len(NODES))]):
            if self.is_over.wait(self.dice.uniform(5, 15)):
                return
            self.inject(*kind)

    def wait_for_progress(self):
        """So that the next faults meet services that are at work."""

        def written():
            return {replica: replica.total("pvtherm_sink_rows_total") for replica in self.replicas["sink"]}

        uploads, before = len(self.sender.sent), written()
        wait_for(lambda: len(self.sender.sent) > uploads and written() != before, "progress", 300)

    def trouble_all(self, total):
        network = [(fault, service) for fault in [self.cut_from_some, self.cut_from_all, self.delay] for service in SERVICES]
        others = [(self.quota, 100_000), (self.edit, "of every plant"), (self.full_disk, 3), (self.resend, 40)]
        decks = [self.deck(kinds) for kinds in [self.service_faults(), network, others]]
        # Those that the first release has run are compared without what a seed would change.
        plants = [plant for plant in re.findall(r'id = "(sim-\w+-\d+)"', self.fleet) if plant not in EARLY]
        operations = Operations(self, plants).in_any_order()
        due_at = [total * number / (len(operations) + 1) for number in range(len(operations), 0, -1)]

        def play(deck):
            began = time.monotonic()
            while time.monotonic() - began < ROUND_SECONDS:
                time.sleep(self.dice.random() / 2)
                self.inject(*next(deck))

        with concurrent.futures.ThreadPoolExecutor(len(decks) + 1) as pool:
            brokers = pool.submit(self.trouble_brokers)
            try:
                while (self.injected.total() < total or operations) and not brokers.done():
                    list(pool.map(play, decks))
                    if operations and self.injected.total() >= due_at[len(operations) - 1]:
                        self.inject(*operations.pop())
                    self.wait_for_progress()
                    print(self.injected.total(), end=" ", flush=True)
            finally:
                self.is_over.set()
            brokers.result()


@pytest.fixture
def clustered(tmp_path):
    with contextlib.ExitStack() as ending:
        stack = Stack(ending.enter_context(contextlib.closing(Cluster(tmp_path))), tmp_path)
        stack.out.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", DISK, "tmpfs", stack.out], check=True)
        ending.callback(subprocess.run, ["umount", stack.out], check=True)
        ending.callback(shutil.copytree, stack.out, tmp_path / "stored")
        ending.callback(stack.close)
        yield stack


def first_midnight(zone):
    return datetime.datetime.fromisoformat(f"2024-06-01T00:00{zone}")


def of_plants(view, condition):
    return lambda folder, table: (rows := view(folder, table)) and f"(FROM {rows} WHERE plant {condition} {tuple(EARLY)})"


@pytest.mark.parametrize("seed", os.environ.get("PVTHERM_SEEDS", "1").split())
def test_nothing_is_lost_or_doubled_on_a_cluster(clustered, seed):
    total = int(os.environ.get("PVTHERM_FAULTS", "40"))
    fleet, steps = simulate(clustered, days=10 + total // 4)
    clustered.configure(fleet, source_timeout="1h", **SETTINGS)
    faults = ClusterFaults(clustered, random.Random(int(seed)), fleet)
    for kind in faults.replicas:
        faults.settle(kind)
    is_upgraded = threading.Event()
    zones = {plant["id"]: plant["timezone"] for plant in tomllib.loads(fleet)["plant"]}

    def is_early(reading):
        """In the west the simulator begins on the evening before, and the first release would use a fit to those dark hours."""
        plant = reading["plant"]
        return plant in EARLY and datetime.datetime.fromisoformat(reading["time"]) >= first_midnight(zones[plant])

    def sent(readings):
        """The simulator's `voc` has gaps, which the first release does not bridge."""
        early = [{key: value for key, value in reading.items() if key != "voc"} for reading in readings if is_early(reading)]
        return early + [reading for reading in readings if is_upgraded.is_set() and reading["plant"] not in EARLY]

    faults.sender = Sender(map(sent, steps), faults.replicas, pause=0.02)
    faults.sender.start()
    wait_for(lambda: len(faults.sender.sent) > 3 * 96, "three days of calibration")
    faults.sender.pause = 0.25
    faults.inject(faults.upgrade, "sink process ingest")
    is_upgraded.set()
    faults.trouble_all(total)
    assert faults.sender.is_alive(), "the readings must flow throughout"
    logs = "".join(log.read_text() for log in clustered.folder.glob("sink-*.log"))
    assert "No space left on device" in logs
    rows = faults.finish_and_compare(fleet, [of_plants(stored, "NOT IN"), of_plants(with_columns_of("v1"), "IN")])
    print(f"\nseed {seed}, {faults.injected.total()} faults: {dict(sorted(faults.injected.items()))}\nequal rows: {rows}")
    assert any('"outcome":"taken"' in log.read_text() for log in clustered.folder.glob("process-*.log")), "a seed was taken"
    print("torn parts mended:", sum(log.read_text().count("mending it") for log in clustered.folder.glob("process-*.log")))
