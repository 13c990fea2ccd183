"""The generated files: that they are current, and that the tools they are for accept them."""

import json
import tomllib

import chdb.session
import duckdb
import jsonschema
import openapi_spec_validator
import pytest
import sqlglot
from harness import ROOT, TABLES, count, pvtherm

SCHEMAS = ROOT / "schemas"
QUESTIONS = ["model_error", "monthly_heat_loss", "open_findings", "reject_causes"]


def test_schemas_have_not_drifted(tmp_path):
    pvtherm("schemas", "--out", tmp_path)
    fresh, kept = [{file.relative_to(root): file.read_text() for file in root.rglob("*.*")} for root in [tmp_path, SCHEMAS]]
    assert fresh == kept, "run `make schemas`"


def test_json_schemas_are_valid_and_judge_fleet_files(shared):
    openapi_spec_validator.validate(json.loads((SCHEMAS / "openapi.json").read_text()))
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
def test_the_other_dialects_parse(dialect):
    statements = sqlglot.parse((SCHEMAS / f"sql/{dialect}.sql").read_text(), dialect)
    assert not [each for each in statements if isinstance(each, sqlglot.exp.Command)], "sqlglot only passed over these"
    assert sum(isinstance(statement, sqlglot.exp.Create) for statement in statements) == 2 * len(TABLES) + len(QUESTIONS)
