"""The three services on a real broker: the same rows as `run`, metrics, late data, repair and reloading."""

import contextlib
import json
import os
import subprocess

import pytest
from harness import HEADER, ROOF, TABLES, count, differences, latest, minutes, pvtherm, request, sql, stored, wait_for

DERIVED = TABLES[1:-1]
TWO_PLANTS = ROOF + ROOF.replace("roof", "barn")


def test_real_files_give_the_same_rows_and_scores_as_run(stack, shared, real_files, real_run):
    stack.configure((shared / "data/fleet.toml").read_text(), partitions=4, source_timeout="1h", sink='flush_interval = "5s"')
    processor, sink = stack.start("process").ready(), stack.start("sink").ready()
    stack.ingest(*real_files)
    stack.config.write_text(stack.config.read_text().replace("source_timeout = '1h'", "source_timeout = '2s'"))
    rows = sum(count(real_run, table) for table in TABLES)
    wait_for(lambda: sink.total("pvtherm_sink_rows_total") >= rows, "the sink", 400)
    assert differences(real_run, stack.out) == {}

    scores = (
        "count(*), avg(e), avg(abs(e)), sqrt(avg(e * e)), stddev_samp(e), avg(abs(e / m)) FILTER (abs(m) >= 1), 1 - avg(e * e) / var_pop(m)"
    )
    names = [
        "scored_points",
        *[f"temperature_{s}_celsius" for s in ["bias", "mae", "rmse", "stddev"]],
        "temperature_mape_ratio",
        "temperature_r2_ratio",
    ]
    shown = {(name, s.labels["plant"], s.labels["model"]): s.value for name in names for s in processor.samples(f"pvtherm_{name}")}
    models = [("hourly", "irradiation", "temp_module", f"temp_{model}", model) for model in ["noct", "noct_2p", "estimate"]]
    models.append(("hcpv_samples", "dni", "temp_cell_heatsink", "temp_cell_linear", "linear"))
    plants = set()
    for table, light, measured, column, model in models:
        week = f"FROM {stored(stack.out, table)} QUALIFY date > max(date) OVER (PARTITION BY plant) - 7"
        errors = f"SELECT plant, {column} - {measured} AS e, {measured} AS m FROM ({week}) WHERE {light} >= 100 AND e IS NOT NULL"
        for plant, *expected in sql(f"SELECT plant, {scores} FROM ({errors}) GROUP BY plant"):
            assert [shown[name, plant, model] for name in names] == pytest.approx(expected, abs=1e-7), (plant, model)
            plants.add(plant)
    assert plants == {key[1] for key in shown} >= {"sandia", "gurgaon", "minute-week", "captest", "nrel-rsf2", "madrid"}
    for service in [processor, sink, stack.start("ingest").ready()]:
        subprocess.run(["promtool", "check", "metrics"], input=request(f"{service.url}/metrics")[1], text=True, check=True)
        assert request(f"{service.url}/healthz")[0] == 200
        assert service.stop() == 0
        assert json.loads(service.log.read_text().splitlines()[-1])["message"] == "drained and stopped"


def test_a_setting_trims_the_series_of_each_plant(stack):
    def shown():
        lines = request(f"{processor.url}/metrics")[1].splitlines()
        return {line.split()[0] for line in lines if 'plant="roof"' in line and not line.startswith("pvtherm_input_problems")}

    ingest, processor, _ = stack.configure().start_all()
    ingest.send(HEADER + minutes(0, 300))
    wait_for(lambda: len(shown()) > 30, "every series")
    for_alerts = {
        'pvtherm_temperature_rmse_celsius{plant="roof",model="estimate"}',
        'pvtherm_scored_points{plant="roof",model="estimate"}',
        'pvtherm_last_reading_timestamp_seconds{plant="roof"}',
    }
    for series, expected in [("alerts", for_alerts), ("none", set())]:
        stack.configure(f"{ROOF}[metrics]\nplant_series = '{series}'")
        wait_for(lambda expected=expected: shown() == expected, series)
    assert processor.total("pvtherm_process_readings_total", outcome="accepted") > 0


def test_sigterm_writes_what_is_held(stack):
    ingest, processor, sink = stack.configure(source_timeout="1h", sink='flush_interval = "1h"').start_all()
    ingest.send(HEADER + minutes(0, 200))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="hourly") == 3, "three hours")
    wait_for(lambda: sink.total("pvtherm_sink_oldest_buffered_seconds") >= 2, "the sink to hold them")
    assert count(stack.out, "hourly") == 0
    assert sink.stop() == 0
    assert count(stack.out, "hourly") == 3


def test_a_plant_that_backfills_three_days_gets_all_its_hours_and_delays_no_other(stack):
    ingest, *_ = stack.configure(TWO_PLANTS, partitions=1).start_all()
    days = 4 * 1440
    ingest.send(HEADER + minutes(0, 630) + minutes(0, 630, "barn"))
    ingest.send(HEADER + minutes(630, days, "barn"))
    stack.wait_rows("hourly", 96, "plant = 'barn'")
    stack.wait_rows("hourly", 11, "plant = 'roof'")
    ingest.send(HEADER + minutes(630, days))
    stack.wait_equal(stack.batch(HEADER + minutes(0, days) + minutes(0, days, "barn")), DERIVED, latest)
    assert count(stack.out, "readings", "late") == 0
    assert count(stack.out, "hourly", "revision > 0") == 1, "only the hour that was cut in two is written again"


def test_reprocess_mends_a_logger_that_came_a_day_late(stack, simulated):
    rows = [line.split(",") for line in (simulated / "simulated.csv").read_text().splitlines() if "sim-flat-0001" in line][: 5 * 720]
    array = ["time,plant,array,poa_global,temp_module\n", *[f"{r[0]},{r[1]},a,{r[3]},{r[7]}\n" for r in rows]]
    weather = ["time,plant,temp_air,wind_speed\n", *[f"{r[0]},{r[1]},{r[5]},{r[6]}\n" for r in rows]]
    delayed = [weather[0], *weather[721:1441]]
    ingest, *_ = stack.configure((simulated / "fleet.toml").read_text()).start_all()
    on_time = stack.batch("".join(array), "".join(weather))
    ingest.send("".join(array))
    ingest.send("".join(weather[:721] + weather[1441:]))
    stack.wait_rows("daily", count(on_time, "daily"))
    ingest.send("".join(delayed))
    ingest.send("".join(delayed))
    stack.wait_rows("readings", 720, "late")
    stack.wait_rows("flat_samples", len(rows))
    assert "hourly" in differences(on_time, stack.out, DERIVED, latest)

    repair = ["reprocess", "--config", stack.config, "--from", stack.out]
    pvtherm(*repair, "--late", "--until", "2024-06-02")  # As far as an interrupted repair might get.
    pvtherm(*repair, "--late")
    assert differences(on_time, stack.out, DERIVED, latest) == {}
    assert "0 plants" in pvtherm(*repair, "--late").stdout
    assert "; 0 rows" in pvtherm(*repair).stdout

    before, compact = sorted(stack.out.rglob("*.parquet")), stack.folder / "compact"
    pvtherm("compact", "--from", stack.out, "--out", compact)
    assert sorted(stack.out.rglob("*.parquet")) == before
    assert differences(on_time, compact, DERIVED, latest) == {}
    assert [count(compact, table) for table in TABLES] == [count(on_time, table) for table in TABLES]
    for day in (compact / "flat_samples").iterdir():
        (file,) = day.iterdir()
        assert (times := sql(f"SELECT time FROM '{file}'")) == sorted(times)
    assert "into 0" in pvtherm("compact", "--from", stack.out, "--out", compact).stdout
    assert "doubled" in pvtherm("compact", "--from", compact, "--out", stack.out, status=2).stderr


def test_reprocess_applies_new_coefficients_but_leaves_the_open_hour_to_the_stream(stack):
    ingest, *_ = stack.configure(source_timeout="1h").start_all()
    recent = sql("SELECT strftime(date_trunc('minute', now()) - to_minutes(m), '%Y-%m-%dT%H:%M:00Z') FROM range(200) t(m)")
    ingest.send(HEADER + "".join(f"{time},roof,a,800,20,1,40\n" for (time,) in recent))
    stack.wait_rows("flat_samples", 184)
    stack.wait_rows("readings", 189)
    wait_for(lambda: count(stack.out, "hourly"), "hours")
    hours, file = count(stack.out, "hourly"), stack.folder / "new.toml"
    file.write_text("version = 1\n[[fit]]\nplant = 'roof'\narray = 'a'\ncoefficients = { noct = 50 }")
    pvtherm("reprocess", "--config", stack.config, "--coefficients", file, "--from", stack.out, "--plant", "roof")
    assert sql(f"SELECT count(*) FROM {latest(stack.out, 'hourly')}") == [(hours,)]
    assert sql(f"SELECT round(temp_noct), round(temp_noct_2p, 2) FROM {latest(stack.out, 'hourly')} ORDER BY hour LIMIT 1 OFFSET 1") == [
        (50, 40.25)
    ]


def test_metrics_move_with_their_plants(stack):
    names = [f'plant "{number}" \\' for number in range(12)]
    fleet = "".join(ROOF.replace('"roof"', f"'{name}'") for name in names)
    ingest, first, _ = stack.configure(fleet, partitions=4, source_timeout="1h").start_all()

    def points(*replicas):
        samples = [sample for replica in replicas for sample in replica.samples("pvtherm_scored_points")]
        return sorted((s.labels["plant"], s.value) for s in samples if s.labels["model"] == "noct")

    ingest.send(HEADER + "".join(minutes(0, 200, name) for name in names))
    wait_for(lambda: points(first) == sorted((name, 3) for name in names), "three hours each")
    second = stack.start("process").ready()
    wait_for(lambda: points(first) and points(second) and len(points(first, second)) >= len(names), "a rebalance")
    assert points(first, second) == sorted((name, 3) for name in names)
    ingest.send(HEADER + "".join(minutes(200, 320, name) for name in names))
    wait_for(lambda: points(first, second) == sorted((name, 5) for name in names), "five hours each")
    first.kill()
    wait_for(lambda: points(second) == sorted((name, 5) for name in names), "the takeover")


def test_a_changed_fleet_file_is_taken_and_an_invalid_one_refused(stack):
    services = ingest, *_ = stack.configure().start_all()
    ingest.send(HEADER + minutes(0, 60))
    stack.wait_rows("hourly", 1)
    assert ingest.post(HEADER + minutes(0, 1, "barn"))[0] == 400
    stack.config.write_text("[[plant]]\nidd = 1")
    wait_for(lambda: all(service.total("pvtherm_config_current") == 0 for service in services), "the refusal")
    assert ingest.send(HEADER + minutes(59, 60))["accepted"] == 1
    stack.configure(TWO_PLANTS.replace("45", "60"))
    wait_for(lambda: all(service.total("pvtherm_config_current") == 1 for service in services), "the new file")
    ingest.send(HEADER + minutes(120, 180) + minutes(120, 180, "barn"))
    stack.wait_rows("hourly", 2, "hour(hour) = 2 AND round((temp_noct - temp_air) * 800 / irradiation) = 40")
    stack.wait_rows("coefficients", 3, "kind = 'configured'")


def test_an_edit_while_a_service_starts_is_not_missed(stack):
    """An included file comes through a pipe, which holds the service just after it has read the fleet file."""
    pipe, include = stack.folder / "more.toml", 'include = ["more.toml"]\n'
    os.mkfifo(pipe)
    ingest = stack.configure(include + ROOF).start("ingest")

    def opened():
        with contextlib.suppress(OSError):  # It has no reader yet.
            return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)

    with open(wait_for(opened, "the service to read the pipe", 30), "w") as included:
        stack.configure(include + TWO_PLANTS)
        (stack.folder / "plain.toml").write_text("# Nothing\n")
        (stack.folder / "plain.toml").replace(pipe)
        included.write("# Nothing\n")
    wait_for(lambda: ingest.post(HEADER + minutes(0, 1, "barn"))[0] == 200, "the new plant", 30)
