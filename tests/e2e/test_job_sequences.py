"""Random sequences of uploads, late rows, edits, expiry and jobs. Every store must equal a plain recomputation.

PVTHERM_JOB_SEEDS="4 5 6" tries other sequences.
"""

import os
import random
import shutil

import plant
import pytest
from harness import TABLES, count, differences, latest, pvtherm, sql, wait_for
from test_publish import assert_published

SEEDS = os.environ.get("PVTHERM_JOB_SEEDS", "1 2 3").split()
STEP_MINUTES, DAY = 15, 1440
WEATHER = plant.series(40)
HEADER = "time,plant,array,poa_global,temp_air,wind_speed,power\n"
# The columns that rest on the readings alone, and those that rest on `noct` too. No array has a sensor to learn from.
COLUMNS = {
    "flat_samples": ("time::TEXT, poa_global, temp_air", "temp_noct"),
    "hourly": ("hour::TEXT, round(irradiation, 6), valid", "round(temp_noct, 6)"),
    "daily": ("samples, round(irradiation, 3), round(energy_measured, 3)", "round(energy_expected, 1)"),
}


def fleet(noct, arrays):
    """The plant `batches` uploads now and then, so the stream waits for it. `live` falls idle within a second."""
    listed = ", ".join(f"{{ id = '{name}', kind = 'flat_plate', noct = {noct}, rated_power = 10000, gamma = -0.004 }}" for name in arrays)
    plants = "".join(f"[[plant]]\nid = '{name}'\ntimezone = 'UTC'\narray = [{listed}]\n" for name in ["live", "batches"])
    return plants + "[[source]]\nid = 'batches'\nfiles = 'batches-*.csv'\nplant = 'batches'\ntimeout = '2d'\n"


def date_of(minute):
    return plant.stamp(minute)[:10]


def results(folder):
    """For each table, plant, array and date, the rows in two parts: without `noct`, and with it."""
    found = {}
    for table, (plain, with_noct) in COLUMNS.items():
        rows = latest(folder, table)
        query = f'SELECT plant, "array", date::TEXT, ({plain})::TEXT, {with_noct} FROM {rows} ORDER BY ALL'
        for name, array, date, *parts in sql(query) if rows else []:
            found.setdefault((table, name, array, date), []).append(parts)
    return found


class Fleet:
    def __init__(self, stack, seed):
        self.stack, self.dice, self.noct, self.arrays = stack, random.Random(seed), 45, ["a", "b"]
        self.ends = {"live": 0, "batches": 0}
        self.files, self.unrun, self.gaps, self.done = [], [], [], []
        self.expired_days = 0
        # Results that can no longer be recomputed, as they were when they last could be.
        self.kept = {}
        self.run_must_refuse = False
        self.configure()
        self.ingest, self.processor, self.sink = stack.start_all()

    def configure(self):
        self.stack.configure(fleet(self.noct, self.arrays), source_timeout="1s", sink="flush_interval = '1s'")

    def job(self, name, *arguments, status=0):
        return pvtherm(name, "--config", self.stack.config, *arguments, status=status)

    def send(self, name, minutes, stamp=plant.stamp):
        rows = ((stamp(minute), WEATHER[minute], array) for minute in minutes for array in self.arrays)
        text = "".join(
            f"{time},{name},{array},{row['G']:.1f},{row['Ta']:.2f},{row['Ws']:.2f},{row['P']:.0f}\n" for time, row, array in rows
        )
        file = self.stack.folder / f"{name}-{len(self.files):03}.csv"
        file.write_text(HEADER + text)
        self.files.append(file)
        self.unrun.append(file)
        self.ingest.send(HEADER + text, "/v1/readings" + ("?source=batches" if name == "batches" else ""))
        return text.count("\n")

    def wait_stored(self, rows, where):
        wait_for(lambda: count(self.stack.out, "readings", where) >= rows, f"the readings with {where}")

        def is_flushed(table):
            return self.processor.total("pvtherm_process_rows_total", table=table) == self.sink.total(
                "pvtherm_sink_rows_total", table=table
            )

        wait_for(lambda: all(map(is_flushed, COLUMNS)), "their results")

    def upload(self, name=None):
        """It ends at noon, and leaves out two hours of a morning."""
        name = name or self.dice.choice(list(self.ends))
        start = self.ends[name]
        self.ends[name] = end = (start // DAY + self.dice.randint(1, 2)) * DAY + DAY // 2
        gap = range(end - 4 * 60, end - 2 * 60, STEP_MINUTES)
        self.gaps.append((name, gap))
        self.send(name, [minute for minute in range(start, end, STEP_MINUTES) if minute not in gap])
        last_stored = end - (STEP_MINUTES if name == "live" else 90)
        self.wait_stored(len(self.arrays), f"plant = '{name}' AND time = '{plant.stamp(last_stored)}'")

    def send_late(self, name, minutes, stamp=plant.stamp):
        before = count(self.stack.out, "readings", "late")
        self.wait_stored(before + self.send(name, minutes, stamp), "late")

    def late_rows(self):
        if self.gaps:
            self.send_late(*self.gaps.pop(self.dice.choice([0, -1])))

    def reset_clock(self):
        self.send_late("live", [720], lambda _: f"2000-01-01 12:{len(self.files) % 60:02}")

    def edit(self):
        loads = [service.log.read_text().count("loaded the changed") for service in [self.ingest, self.processor]]
        self.noct += 1
        self.configure()
        for service, before in zip([self.ingest, self.processor], loads, strict=True):
            wait_for(lambda log=service.log, before=before: log.read_text().count("loaded the changed") > before, "the edit")

    def remove_array(self):
        if "b" in self.arrays:
            self.kept |= {key: rows for key, rows in self.reprocess().items() if key[2] == "b"}
            self.arrays = ["a"]
            self.run_must_refuse = (self.stack.folder / "run").exists()
            self.edit()

    def expire(self):
        date = date_of(self.expired_days * DAY)
        if (self.expired_days + 2) * DAY < min(self.ends.values()):
            self.kept |= {key: rows for key, rows in self.reprocess().items() if key[3] == date}
            shutil.rmtree(self.stack.out / f"readings/date={date}")
            self.expired_days += 1

    def recomputed(self):
        (self.stack.folder / "plain.toml").write_text(fleet(self.noct, ["a", "b"]))
        pvtherm("run", "--config", self.stack.folder / "plain.toml", "--out", self.stack.folder / "plain", "--replace", *self.files)
        return {key: rows for key, rows in results(self.stack.folder / "plain").items() if key[2] in self.arrays}

    def compare(self, parts):
        """A plant's last day is still open."""
        expected = {key: rows for key, rows in self.recomputed().items() if key[3] < date_of(self.ends[key[1]])} | self.kept
        found = results(self.stack.out)
        for key, rows in expected.items():
            assert [row[:parts] for row in found.get(key, [])] == [row[:parts] for row in rows], (key, self.done)
        return expected

    def reprocess(self):
        self.job("reprocess", "--from", self.stack.out)
        return self.compare(parts=2)

    def reprocess_late(self):
        self.job("reprocess", "--from", self.stack.out, "--late")
        self.compare(parts=1)

    def run(self):
        """Only the files that the folder lacks."""
        out = self.stack.folder / "run"
        files, self.unrun = self.unrun or self.files, []
        if self.run_must_refuse:
            before = results(out)
            assert "which the fleet file lacks" in self.job("run", "--out", out, *files, status=2).stderr
            assert results(out) == before
            shutil.rmtree(out)
            files, self.run_must_refuse = self.files, False
        self.job("run", "--out", out, *files)
        assert results(out) == self.recomputed(), self.done

    def compact(self):
        self.job("compact", "--from", self.stack.out, "--out", self.stack.folder / "compact")
        assert differences(self.stack.out, self.stack.folder / "compact", TABLES[1:-1], latest) == {}, self.done
        assert differences(self.stack.out, self.stack.folder / "compact", ["readings"]) == {}, self.done

    def publish(self):
        self.job("publish", "--from", self.stack.out, "--out", self.stack.folder / "delta")
        assert_published(self.stack.out, self.stack.folder / "delta")


@pytest.mark.parametrize("seed", SEEDS)
def test_every_store_equals_a_recomputation(stack, seed):
    fleet = Fleet(stack, int(seed))
    for name in ["live", "batches"] * 2:
        fleet.upload(name)
    steps = ["upload"] * 5 + ["late_rows", "reprocess_late"] * 4 + ["expire", "edit", "run", "compact"] * 2
    steps += ["reset_clock", "remove_array", "reprocess", "publish"]
    fleet.dice.shuffle(steps)
    for step in [*steps, "reprocess_late", "reprocess", "run", "compact", "publish"]:
        fleet.done.append(step)
        getattr(fleet, step)()
    assert fleet.expired_days > 0
