"""`[output] omit` leaves out what it names and changes nothing else, and a job that lacks a column names it."""

import fnmatch
import json
import shutil

import pytest
from harness import HEADER, ROOF, TABLES, count, differences, minutes, pvtherm, sql, stored

UNREAD = [
    *(f"flat_samples.{name}" for name in ["power", "temp_estimate_*", "temp_noct*", "temp_dynamic", "temp_*network", "temp_cell_estimate"]),
    *(f"hourly.{name}" for name in ["max_gap", "reason", "temp_noct*", "temp_faiman", "temp_cell_estimate"]),
    *(f"hcpv_samples.{name}" for name in ["temp_cell_network", "temp_cell_linear", "temp_cell_estimate", "temp_cell_method", "power_*"]),
    *(f"{table}.*_set" for table in ["flat_samples", "hourly", "hcpv_samples"]),
    "junction",
]


def omitting(fleet, patterns):
    return f"{fleet}\n[output]\nomit = {json.dumps(patterns)}\n"


def fleet_file(simulated, folder, patterns):
    (folder / "fleet.toml").write_text(omitting((simulated / "fleet.toml").read_text(), patterns))
    return folder / "fleet.toml"


@pytest.fixture(scope="module")
def lean(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lean")
    pvtherm("run", "--config", fleet_file(simulated, folder, UNREAD), "--out", folder / "out", simulated / "simulated.csv")
    return folder


def test_omitted_columns_are_null_and_the_others_are_as_without_it(simulated, lean):
    def blanked(folder, table):
        if not (rows := stored(folder, table)) or folder == lean / "out":
            return rows
        names = [row[0] for row in sql(f"DESCRIBE FROM {rows}")]
        is_omitted = [any(fnmatch.fnmatch(f"{table}.{name}", pattern) for pattern in UNREAD) for name in names]
        columns = ", ".join("NULL" if omitted else f'"{name}"' for name, omitted in zip(names, is_omitted, strict=True))
        return f"(SELECT {columns} FROM {rows})"

    assert differences(simulated / "out", lean / "out", view=blanked) == {}
    assert set(differences(simulated / "out", lean / "out")) == {"flat_samples", "hourly", "hcpv_samples"}


@pytest.mark.parametrize("command", [["evaluate", "--no-networks"], ["trends", "--format", "json"], ["losses", "--format", "json"]])
def test_jobs_give_the_same_without_the_columns_that_they_do_not_read(simulated, lean, command):
    whole, without = (pvtherm(*command, "--config", folder / "fleet.toml", "--from", folder / "out").stdout for folder in [simulated, lean])
    assert without == whole


@pytest.mark.parametrize(
    ("omitted", "command"),
    [
        ("flat_samples.temp_module", ["evaluate"]),
        ("hourly", ["trends"]),
        ("daily.loss_outage", ["losses"]),
        ("events", ["losses"]),
        ("flat_samples", ["reprocess"]),
    ],
)
def test_a_job_names_what_it_lacks(simulated, tmp_path, omitted, command):
    status = 2 if command == ["reprocess"] else 1
    done = pvtherm(*command, "--config", fleet_file(simulated, tmp_path, [omitted]), "--from", simulated / "out", status=status)
    assert f"needs `{omitted}`, which [output] omit leaves out" in done.stderr


def test_reprocess_erases_nothing_that_is_omitted_later_and_fills_in_what_no_longer_is(simulated, lean, tmp_path):
    whole, without = (shutil.copytree(folder / "out", tmp_path / folder.name) for folder in [simulated, lean])
    pvtherm("reprocess", "--config", fleet_file(simulated, tmp_path, ["hourly", "flat_samples.temp_noct"]), "--from", whole)
    assert not list(whole.rglob("reprocess-*"))
    pvtherm("reprocess", "--config", simulated / "fleet.toml", "--from", without)
    assert count(without, "hourly", "temp_noct IS NOT NULL") == count(whole, "hourly", "temp_noct IS NOT NULL") > 0


def test_the_services_omit_what_run_omits(stack):
    ingest, *_ = stack.configure(omitting(ROOF, ["flat_samples.temp_noct*", "hourly"])).start_all()
    ingest.send(readings := HEADER + minutes(0, 600))
    stack.wait_equal(stack.batch(readings), [table for table in TABLES if table != "daily"])
    assert (count(stack.out, "hourly"), count(stack.out, "flat_samples", "temp_noct IS NULL AND temp_estimate IS NOT NULL")) == (0, 600)
