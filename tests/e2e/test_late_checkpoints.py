"""`reprocess --late` and `state seed` go on from each plant's checkpoint, with the rows of one `run` over everything."""

import contextlib
import os
import shutil

import pytest
from harness import TABLES, count, differences, latest, pvtherm, wait_for

DERIVED = TABLES[1:-1]
FLAT, OTHER_FLAT, HCPV = PLANTS = ["sim-flat-0001", "sim-flat-0002", "sim-hcpv-0001"]


@pytest.fixture(scope="module")
def ten_weeks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ten_weeks")
    pvtherm("simulate", "--out", folder, "--flat", 2, "--hcpv", 1, "--days", 70, "--step", "10m")
    return folder


class Fleet:
    """A stream that has had ten weeks of readings, but for some plants' dates."""

    def __init__(self, stack, folder, withheld, until="2100"):
        self.stack, self.text = stack, (folder / "fleet.toml").read_text()
        self.header, *self.rows = (folder / "simulated.csv").read_text().splitlines(keepends=True)
        self.sent = []
        self.ingest, self.process, self.sink = stack.configure(self.text).start_all()
        self.send(lambda date, plant: (date, plant) not in withheld and date < until)
        stack.wait_equal(self.run(), DERIVED, latest)
        self.wait_until_stored()

    def send(self, is_wanted):
        rows = [row for row in self.rows if is_wanted(row[:10], row.split(",")[1])]
        self.ingest.send(self.header + "".join(rows))
        self.sent += rows

    def wait_until_stored(self):
        self.stack.wait_rows("readings", len(self.sent))

    def send_late(self, *dates_and_plants):
        self.send(lambda *own: own in dates_and_plants)
        self.wait_until_stored()

    def run(self):
        shutil.rmtree(self.stack.folder / "batch", ignore_errors=True)
        return self.stack.batch(self.header + "".join(self.sent))

    def reprocess(self, status=0):
        return pvtherm("reprocess", "--late", "--config", self.stack.config, "--from", self.stack.out, status=status)

    def assert_it_is_mended(self):
        expected = self.run()
        assert "hourly" in differences(expected, self.stack.out, DERIVED, latest)
        self.reprocess()
        assert differences(expected, self.stack.out, DERIVED, latest) == {}

    def checkpoints(self):
        return sorted(self.stack.out.glob("_pvtherm/reprocess/*/*"))

    @contextlib.contextmanager
    def unreadable(self, date):
        """A job that reads this date's readings fails. Their files keep their sizes and times."""
        files = {file: (file.read_bytes(), file.stat()) for file in (self.stack.out / f"readings/date={date}").iterdir()}

        def fill(content_of):
            for file, (content, status) in files.items():
                file.write_bytes(content_of(content))
                os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))

        fill(lambda content: bytes(len(content)))
        yield
        fill(lambda content: content)


def test_each_plant_starts_at_its_last_checkpoint_before_its_late_readings(stack, ten_weeks):
    first = [("2024-08-03", plant) for plant in PLANTS]
    second = [("2024-07-26", FLAT), ("2024-07-12", HCPV)]
    third = [("2024-06-28", OTHER_FLAT), ("2024-07-27", FLAT)]
    fleet = Fleet(stack, ten_weeks, first + second + third)
    fleet.send_late(*first)
    fleet.assert_it_is_mended()
    assert {file.name for file in fleet.checkpoints()} == {"2024-06-06", "2024-06-20", "2024-07-04", "2024-07-18", "2024-08-01"}

    # The HCPV plant's late readings lie before the flat plate's checkpoint, and are no reason to pass it over.
    for late, date_not_read in [(second, "2024-07-03"), (third, "2024-06-19")]:
        fleet.send_late(*late)
        with fleet.unreadable(date_not_read):
            fleet.assert_it_is_mended()

    assert len(fleet.checkpoints()) == 15
    stack.configure(fleet.text.replace(FLAT, "another"))
    stack.job("forget", "--from", stack.out, "--plant", FLAT, "--yes")
    assert len(fleet.checkpoints()) == 10


def change_settings(fleet):
    fleet.stack.configure(fleet.text.replace('kind = "flat_plate"', 'kind = "flat_plate"\nmounting = "close_roof"'))


def damage_checkpoints(fleet):
    for file in fleet.checkpoints():
        content = file.read_bytes()
        file.write_bytes(content[:-20] + bytes([content[-20] ^ 1]) + content[-19:])


def expire_readings(fleet):
    shutil.rmtree(fleet.stack.out / "readings/date=2024-06-01")


def mend_earlier_readings_without_checkpoints(fleet):
    fleet.send_late(("2024-06-04", FLAT))
    pvtherm("reprocess", "--late", "--warm-up", "120d", "--config", fleet.stack.config, "--from", fleet.stack.out)


@pytest.mark.parametrize("change", [change_settings, damage_checkpoints, expire_readings, mend_earlier_readings_without_checkpoints])
def test_a_checkpoint_is_passed_over_once_anything_before_it_has_changed(stack, ten_weeks, change):
    _, first, second, third = withheld = [(f"2024-{date}", FLAT) for date in ["06-04", "08-01", "08-02", "08-03"]]
    fleet = Fleet(stack, ten_weeks, withheld)
    fleet.send_late(first)
    fleet.reprocess()
    fleet.send_late(second)
    with fleet.unreadable("2024-06-02"):
        fleet.reprocess()

    change(fleet)
    fleet.send(lambda *own: own == third)
    wait_for(lambda: count(stack.out, "readings", "late AND date = '2024-08-03'") == 144, "the late readings")
    with fleet.unreadable("2024-06-02"):
        assert "date=2024-06-02" in fleet.reprocess(status=1).stderr


@pytest.mark.parametrize("is_stored", [True, False], ids=["stored", "not yet stored"])
def test_a_seed_from_a_checkpoint_knows_of_later_late_readings(stack, ten_weeks, is_stored):
    first, second = [[(f"2024-07-{day}", plant) for day in days for plant in PLANTS] for days in [[28], range(20, 27)]]
    fleet = Fleet(stack, ten_weeks, first + second, until="2024-08-05")
    fleet.send_late(*first)
    fleet.reprocess()
    if is_stored:
        fleet.send_late(*second)
    else:
        assert fleet.sink.stop() == 0
        fleet.send(lambda *own: own in second)
        late = 144 * len(first + second)
        wait_for(lambda: fleet.process.total("pvtherm_process_readings_total", outcome="late") >= late, "the late readings")
    with fleet.unreadable("2024-07-17"):
        assert "3 plants were sent a seed" in stack.job("state", "seed", "--from", stack.out).stdout
    if not is_stored:
        stack.start("sink")
    fleet.send(lambda date, _: date >= "2024-08-05")
    stack.wait_equal(fleet.run(), ["hourly", "daily"], lambda *table: f"(FROM {latest(*table)} WHERE date >= '2024-08-07')", 60)
