"""A job never retracts or outranks a row unless it has all the readings that the row came from."""

import resource
import shutil
import signal

import pytest
from harness import HEADER, ROOF, ROOT, TABLES, count, differences, latest, minutes, pvtherm, sql, wait_for
from kafka_admin import fails_with

DERIVED = TABLES[1:-1]
TWO_PLANTS = ROOF + ROOF.replace("roof", "barn")


def run(folder, fleet, *flags, status=0, **files):
    (folder / "fleet.toml").write_text(fleet)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    paths = [folder / f"{name}.csv" for name in files]
    return pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", *flags, *paths, status=status)


def reprocess(config, store, *flags):
    return pvtherm("reprocess", "--config", config, "--from", store, *flags)


def test_half_a_day_of_a_plant_that_sends_in_batches_does_not_outrank_the_whole(stack):
    path = "/v1/readings?source=batches"
    ingest, *_ = stack.configure(ROOF + "[[source]]\nid = 'batches'\nfiles = '*'\nplant = 'roof'\ntimeout = '2d'\n").start_all()
    ingest.send(HEADER + minutes(0, 1500) + minutes(1501, 2160), path)
    stack.wait_rows("daily", 1)
    ingest.send(HEADER + minutes(1500, 1501), path)
    stack.wait_rows("readings", 1, "late")
    reprocess(stack.config, stack.out, "--late")
    ingest.send(HEADER + minutes(2160, 3000), path)
    stack.wait_rows("daily", 2, "revision = 0")
    second_day = "SELECT samples FROM {} WHERE day = '2024-06-02'".format
    assert sql(second_day(latest(stack.out, "daily"))) == [(1439,)]
    wait_for(lambda: count(stack.out, "readings", "time > '2024-06-03 01:00'"), "the readings")
    reprocess(stack.config, stack.out, "--late")
    assert sql(second_day(latest(stack.out, "daily"))) == [(1440,)]


def test_days_whose_readings_have_expired_keep_their_results_when_a_clock_is_reset(stack):
    ingest, *_ = stack.configure(TWO_PLANTS).start_all()
    ingest.send(HEADER + minutes(0, 7200) + minutes(0, 6000, "barn") + minutes(6001, 7200, "barn"))
    stack.wait_equal(stack.batch(HEADER + minutes(0, 7200) + minutes(0, 6000, "barn") + minutes(6001, 7200, "barn")))
    for day in [1, 2]:
        shutil.rmtree(stack.out / f"readings/date=2024-06-0{day}")
    ingest.send(HEADER + minutes(0, 1).replace("2024", "2000") + minutes(6000, 6001, "barn"))
    stack.wait_rows("readings", 2, "late")
    reprocess(stack.config, stack.out, "--late")
    reprocess(stack.config, stack.out)
    expired = "date BETWEEN '2024-06-01' AND '2024-06-02' AND revision > 0"
    assert [count(stack.out, table, expired) for table in ["flat_samples", "hourly", "daily"]] == [0, 0, 0]
    days = f"SELECT count(*), min(samples) FROM {latest(stack.out, 'daily')} WHERE year(day) = 2024"
    assert sql(days) == [(10, 1440)]


def test_a_renamed_arrays_results_are_kept_with_a_word(tmp_path):
    run(tmp_path, ROOF, first=HEADER + minutes(0, 3000))
    before = shutil.copytree(tmp_path / "out", tmp_path / "before")
    renamed = ROOF.replace('"a"', '"east"')
    later = HEADER + minutes(3000, 4000).replace(",a,", ",east,")
    assert 'array "a" of plant "roof", which the fleet file lacks' in run(tmp_path, renamed, second=later, status=2).stderr
    assert "roof/a from 2024-06-01 to 2024-06-03 are kept" in reprocess(tmp_path / "fleet.toml", tmp_path / "out").stderr
    assert differences(before, tmp_path / "out", DERIVED, latest) == {}
    run(tmp_path, renamed, "--replace", second=later)
    assert count(tmp_path / "out", "hourly", "\"array\" = 'a'") == 0


def test_equal_files_of_two_plants_are_two_inputs(tmp_path):
    sources = "".join(f"[[source]]\nid = '{name}'\nfiles = '{name}.csv'\nplant = '{name}'\n" for name in ["roof", "barn"])
    run(tmp_path, TWO_PLANTS + sources, roof=HEADER + minutes(0, 120))
    run(tmp_path, TWO_PLANTS + sources, barn=HEADER + minutes(0, 120))
    assert [count(tmp_path / "out", "hourly", f"plant = '{name}'") for name in ["roof", "barn"]] == [2, 2]


def test_a_second_run_does_not_drop_the_days_whose_readings_were_deleted(tmp_path):
    run(tmp_path, ROOF, first=HEADER + minutes(0, 3000))
    shutil.rmtree(tmp_path / "out/readings/date=2024-06-01")
    assert "2024-06-01 without their readings" in run(tmp_path, ROOF, second=HEADER + minutes(3000, 3100), status=2).stderr
    assert count(tmp_path / "out", "hourly") == 50


def test_a_compacted_copy_loses_the_days_that_its_source_lost(tmp_path):
    source = shutil.copytree(ROOT / "tests/fixtures/v1/tables", tmp_path / "tables")
    pvtherm("compact", "--from", source, "--out", tmp_path / "compact")
    shutil.rmtree(source / "readings/date=2024-06-01")
    assert "1 days of a table were removed" in pvtherm("compact", "--from", source, "--out", tmp_path / "compact").stdout
    assert count(tmp_path / "compact", "readings") == count(source, "readings") > 0
    (tmp_path / "empty").mkdir()
    assert "would empty" in pvtherm("compact", "--from", tmp_path / "empty", "--out", tmp_path / "compact", status=2).stderr


def test_each_command_refuses_the_place_of_another(stack):
    folder = stack.configure().batch(HEADER + minutes(0, 120))
    pvtherm("publish", "--from", folder, "--out", stack.folder / "delta")
    for command in [["run", "--config", stack.config, stack.folder / "batch-0.csv"], ["compact", "--from", folder]]:
        assert "holds Delta tables" in pvtherm(*command, "--out", stack.folder / "delta", status=2).stderr
    fails_with(stack.start("sink", "--out", folder), "holds the files of `pvtherm run`", status=2)


@pytest.mark.parametrize("job", ["run", "compact", "publish", "report"])
def test_a_job_that_cannot_write_leaves_no_temporary_files(simulated, tmp_path, job):
    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    source = [simulated / "simulated.csv"] if job == "run" else ["--from", simulated / "out"]
    done = pvtherm(job, "--config", simulated / "fleet.toml", "--out", tmp_path / "out", *source, status=1, preexec_fn=fill_disk)
    assert "File too large" in done.stderr
    left = [path.relative_to(tmp_path) for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size > 0]
    assert [path for path in left if "draft" in str(path) or "#" in path.name or path.suffix == ".tmp"] == []
