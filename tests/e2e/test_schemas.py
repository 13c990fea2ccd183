"""The generated files: that they are current, and that the tools they are for accept them."""

import json
import re
import shutil

import chdb.session
import duckdb
import jsonschema
import openapi_spec_validator
import pytest
import sqlglot
import tomllib
from harness import ROOF, ROOT, TABLES, count, pvtherm

SCHEMAS = ROOT / "schemas"
QUESTIONS = ["model_error", "monthly_heat_loss", "open_findings", "reject_causes", "monthly_performance", "yearly_performance"]


def test_schemas_have_not_drifted(tmp_path):
    pvtherm("schemas", "--out", tmp_path)
    fresh, kept = [{file.relative_to(root): file.read_text() for file in root.rglob("*.*")} for root in [tmp_path, SCHEMAS]]
    assert fresh == kept, "run `make schemas`"


def test_json_schemas_are_valid_and_judge_fleet_files(shared):
    for name in ["openapi.json", "serve.openapi.json"]:
        openapi_spec_validator.validate(json.loads((SCHEMAS / name).read_text()))
    schema, fleet = json.loads((SCHEMAS / "fleet.schema.json").read_text()), (shared / "data/fleet.toml").read_text()
    jsonschema.validate(tomllib.loads(fleet), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(fleet.replace("noct =", "nocct =")), schema)


def test_duckdb_and_clickhouse_give_the_same_answers(simulated, tmp_path):
    """On tables with two revisions, a reject, an open finding, and no `junction` files at all."""
    config, out = simulated / "fleet.toml", tmp_path / "out"
    stuck = "".join(f"2024-07-01T{hour:02}:00Z,sim-flat-0001,a,{hour},,{hour},{hour},33\n" for hour in range(24))
    (tmp_path / "in.csv").write_text((simulated / "simulated.csv").read_text() + stuck + "never,sim-flat-0001\n")
    pvtherm("run", "--config", config, "--out", out, tmp_path / "in.csv")
    expected = {table: count(out, table) for table in ["readings", "hourly", "flat_samples", "daily", "junction", "rejects"]}
    pvtherm("reprocess", "--config", config, "--coefficients", simulated / "truth.toml", "--from", out)
    assert count(out, "hourly") > expected["hourly"]

    duck, click = duckdb.connect(), chdb.session.Session()
    for _ in range(2):  # Loading again must double nothing.
        duck.execute((SCHEMAS / "sql/duckdb.sql").read_text().replace("PVTHERM_DATA", str(out)))
        click.query((SCHEMAS / "sql/clickhouse.sql").read_text().replace("PVTHERM_DATA", str(out)))
    click.query("SET output_format_json_quote_64bit_integers = 0")

    def ask(query):
        theirs = json.loads(str(click.query(query, "JSONCompact")))["data"]
        ours = duck.execute(query).fetchall()
        assert len(ours) == len(theirs), query
        for first, second in zip(ours, theirs, strict=True):
            assert list(first) == [pytest.approx(cell, rel=1e-9) if isinstance(cell, float) else cell for cell in second], query
        return ours

    for table in TABLES:
        assert ask(f"SELECT count(*) FROM {table}_all") == [(count(out, table),)]
        assert table not in expected or ask(f"SELECT count(*) FROM {table}") == [(expected[table],)]
    assert ask("SELECT min(revision) > 0 FROM hourly")[0][0]
    for view in QUESTIONS:
        assert ask(f"SELECT {'plant, kind, channel, what_was_seen' if view == 'open_findings' else '*'} FROM {view} ORDER BY 1, 2, 3")
    click.close()


@pytest.mark.parametrize("dialect", ["spark", "athena", "bigquery", "snowflake"])
@pytest.mark.parametrize(("folder", "a_table"), [("sql", 2), ("sql/delta", 1)])
def test_the_other_dialects_parse(dialect, folder, a_table):
    """One at a time, as Athena's DDL and its queries are different languages. sqlglot lacks two of BigQuery's clauses."""
    script = re.sub(
        r"WITH PARTITION COLUMNS \(`date` DATE\)|WITH CONNECTION DEFAULT", "", (SCHEMAS / f"{folder}/{dialect}.sql").read_text()
    )
    statements = [sqlglot.parse_one(text, dialect) for text in script.split(";\n") if text.strip()]
    assert not [each for each in statements if isinstance(each, sqlglot.exp.Command)], "sqlglot only passed over these"
    assert sum(isinstance(statement, sqlglot.exp.Create) for statement in statements) == a_table * len(TABLES) + len(QUESTIONS)


def test_tables_of_the_released_sql_take_the_new_columns_when_it_is_run_again(simulated, tmp_path):
    """They hold the first release's files, and newer ones that they have loaded without the new columns."""
    out = shutil.copytree(ROOT / "tests/fixtures/v1/tables", tmp_path / "out")
    for file in (simulated / "out").glob("*/date=2024-06-2*/*.parquet"):
        (out / file.parent.relative_to(simulated / "out")).mkdir(parents=True, exist_ok=True)
        shutil.copy(file, out / file.relative_to(simulated / "out"))
    duck, click = duckdb.connect(), chdb.session.Session()
    for folder in [ROOT / "tests/fixtures/released-sql", SCHEMAS / "sql"]:
        duck.execute((folder / "duckdb.sql").read_text().replace("PVTHERM_DATA", str(out)))
        click.query((folder / "clickhouse.sql").read_text().replace("PVTHERM_DATA", str(out)))
    query = "SELECT count(*), count(temp_cell_estimate), (SELECT count(*) FROM hourly_all), (SELECT count(*) FROM yearly_performance) FROM hourly"
    expected = (count(out, "hourly"), count(out, "hourly", "temp_cell_estimate IS NOT NULL"), count(out, "hourly"), 4)
    assert duck.execute(query).fetchone() == tuple(map(int, str(click.query(query, "CSV")).split(","))) == expected
    assert 0 < expected[1] < expected[0]
    click.close()


def test_an_owners_figures_are_ratios_of_sums_with_flagged_days_apart(tmp_path):
    """A bright day at 0.9, a dull one at 0.5, one that lacks half of its hours, and one without power."""
    (tmp_path / "fleet.toml").write_text(ROOF.replace("noct = 45", "rated_power = 1000, gamma = -0.004, noct = 45"))
    days, rows = [(1000, 0.9, 24)] * 4 + [(200, 0.5, 24), (1000, 0.7, 12), (1000, 0, 24)], []
    for day, (peak, ratio, hours) in enumerate(days, 1):
        for hour in range(hours):
            light = peak * max(0, 1 - abs(hour - 12) / 6)
            rows.append(f"2024-06-{day:02}T{hour:02}:00Z,roof,a,3600,{light},{15 + light / 200 + hour / 10},{light * ratio}\n")
    (tmp_path / "in.csv").write_text("time,plant,array,interval,poa_global,temp_air,power\n" + "".join(rows))
    config = ["--config", tmp_path / "fleet.toml"]
    pvtherm("run", *config, "--out", tmp_path / "out", tmp_path / "in.csv")
    duck = duckdb.connect()
    duck.execute((SCHEMAS / "sql/duckdb.sql").read_text().replace("PVTHERM_DATA", str(tmp_path / "out")))
    figures = (
        "energy_kwh, heat_loss_kwh, 100 * heat_loss_share, 100 * availability, 100 * performance_ratio, 100 * performance_ratio_corrected"
    )
    (month,) = duck.execute(f"SELECT {figures}, array_days, flagged_days, flagged_energy_kwh FROM monthly_performance").fetchall()
    (potential, lost), *_ = duck.execute(
        "SELECT sum(energy_potential), sum(energy_potential) FILTER (day = '2024-06-07') FROM daily"
    ).fetchall()
    assert month[3:5] == pytest.approx([100 - 100 * lost / potential, 100 * (4 * 5.4 + 0.6) / (4 * 6 + 1.2)])
    assert (month[0], *month[6:]) == pytest.approx([4 * 5.4 + 0.6 + 1.75, 7, 2, 1.75])
    pvtherm("report", *config, "--from", tmp_path / "out", "--out", tmp_path / "report.html")
    content = (tmp_path / "report.html").read_text().split('type="application/json">')[1].split("</script>")[0]
    assert json.loads(content)["performance"]["months"] == [["2024-06", *[pytest.approx(figure, abs=0.006) for figure in month]]]
