"""A folder by year holds the rows of one by date, and every command makes the same of both."""

import json
import shutil

import duckdb
import pytest
from harness import ROOT, TABLES, count, differences, latest, pvtherm, stored
from served import ask


def without_folder(view):
    return lambda folder, table: (
        (rows := view(folder, table)) and f"(SELECT COLUMNS(lambda name: name NOT IN ('date', 'year')) FROM {rows})"
    )


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")
    pvtherm("simulate", "--out", folder, "--flat", 2, "--hcpv", 1, "--start", "2023-12-10", "--days", 40, "--step", "5m", "--heat-sinks")
    for layout in ["date", "year"]:
        pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / layout, "--layout", layout, folder / "simulated.csv")
    return folder


@pytest.fixture
def copies(both, tmp_path):
    return [shutil.copytree(both / layout, tmp_path / layout) for layout in ["date", "year"]]


def test_the_rows_are_the_same_in_far_fewer_files(both):
    assert differences(both / "date", both / "year", view=without_folder(stored)) == {}
    assert sorted(path.name for path in (both / "year/readings").iterdir()) == ["year=2023", "year=2024"]
    assert count(both / "year", "flat_samples", "year != year(time)") == 0
    assert len(list((both / "year").rglob("*.parquet"))) < 25 < 200 < len(list((both / "date").rglob("*.parquet")))


def test_a_folder_keeps_its_layout_until_another_is_asked_for(both, copies):
    run = ["run", "--config", both / "fleet.toml", both / "simulated.csv", "--out"]
    pvtherm(*run, copies[1])
    assert differences(both / "year", copies[1]) == {}
    pvtherm(*run, copies[0], "--layout", "year")
    pvtherm(*run, copies[1], "--layout", "date")
    assert differences(both / "year", copies[0]) == differences(both / "date", copies[1]) == {}
    assert "date or year" in pvtherm(*run, copies[0], "--layout", "month", status=2).stderr


@pytest.mark.parametrize(
    "command",
    [
        ["losses", "--format", "json"],
        ["losses", "--format", "json", "--since", "2023-12-28", "--until", "2024-01-03", "--plant", "sim-flat-0001"],
        ["trends", "--format", "json"],
        ["evaluate", "--no-networks"],
    ],
)
def test_commands_that_read_print_the_same(both, command):
    by_date, by_year = (pvtherm(*command, "--config", both / "fleet.toml", "--from", both / layout).stdout for layout in ["date", "year"])
    assert by_year == by_date and "sim-flat-0001" in by_year


def test_the_read_api_and_the_sql_read_it(both, serve):
    services = [serve(both / "fleet.toml", both / layout) for layout in ["date", "year"]]
    for path, key in [("/v1/plants", "plants"), ("/v1/tables/hourly?plant=sim-flat-0001&since=2023-12-31&until=2024-01-01", "rows")]:
        by_date, by_year = (json.loads(ask(service, path)[1])[key] for service in services)
        assert by_year == by_date != []
    database = duckdb.connect()
    database.execute((ROOT / "schemas/sql/duckdb.sql").read_text().replace("PVTHERM_DATA", str(both / "year")))
    assert [database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in TABLES] == [
        count(both / "date", t) for t in TABLES
    ]


def test_jobs_that_write_give_the_same_rows(both, copies, tmp_path):
    config = ["--config", both / "fleet.toml"]
    for folder in copies:
        pvtherm("reprocess", *config, "--from", folder)
        assert not list(folder.rglob("reprocess-*"))
        pvtherm("reprocess", *config, "--from", folder, "--coefficients", both / "truth.toml", "--since", "2023-12-25")
        pvtherm("forget", *config, "--from", folder, "--plant", "sim-flat-0000", "--yes")
        assert not list((folder / "_pvtherm/checkpoints").glob("*"))
        pvtherm("compact", *config, "--from", folder, "--out", f"{folder}-compact")
        pvtherm("publish", *config, "--from", folder, "--out", f"{folder}-delta")
    assert list(copies[1].rglob("reprocess-*")) and not list(copies[1].rglob("date=*"))
    assert count(copies[1], "readings", "plant = 'sim-flat-0000'") == 0
    assert differences(*copies, TABLES[1:-1], without_folder(latest)) == {}
    assert differences(tmp_path / "date-compact", tmp_path / "year-compact", TABLES[1:-1], latest) == {}

    def published(folder, table):
        return f"(SELECT * EXCLUDE (revision) FROM '{folder}-delta/{table}/*.parquet')"

    assert differences(*copies, ["hourly", "flat_samples", "hcpv_samples", "daily"], published) == {}


def test_it_is_suggested_for_thousands_of_small_files(both, tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--flat", 1, "--hcpv", 0, "--days", 450, "--step", "1h")
    assert (
        "--layout year" in pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "a", tmp_path / "simulated.csv").stdout
    )
    assert "--layout year" not in pvtherm("run", "--config", both / "fleet.toml", "--out", tmp_path / "b", both / "simulated.csv").stdout
