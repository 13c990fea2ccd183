"""Plants that change: each result has the settings of its own date, in `run`, `reprocess` and the services."""

import datetime
import math
import random

import pytest
from harness import TABLES, count, differences, latest, pvtherm, sql, stored
from plant import PLANT, RATIO, START, Outcome, series, source, table

DAYS = 24
NAMES = "time,poa_global,temp_air,wind_speed,temp_module,power"


def date(day):
    return START.date() + datetime.timedelta(day)


def facing(tilt, azimuth):
    tilt, azimuth = math.radians(tilt), math.radians(azimuth)
    return lambda east, north, up, _: up * math.cos(tilt) + math.sin(tilt) * (east * math.sin(azimuth) + north * math.cos(azimuth))


def with_keys(keys):
    return PLANT.replace("noct = 45", f"noct = 45, tilt = 30, azimuth = 180{keys}")


def history(seed):
    """The readings of an array that is extended, turned, and given another sensor, and the changes that say so."""
    dice = random.Random(seed)
    extended, turned, replaced = dice.sample(range(5, DAYS - 4), 3)
    growth, tilt, azimuth, offset = dice.choice([0.6, 1.3, 2]), dice.choice([10, 45]), dice.choice([140, 215]), dice.choice([-4, 6])
    rows = series(DAYS)[: turned * 1440] + series(DAYS, facing(tilt, azimuth))[turned * 1440 :]
    rows = [
        row | {"P": row["P"] * (growth if m >= extended * 1440 else 1), "Tm": row["Tm"] + offset * (m >= replaced * 1440)}
        for m, row in enumerate(rows)
    ]
    changes = {
        extended: f"rated_power = {10000 * growth}",
        turned: f"tilt = {tilt}, azimuth = {azimuth}",
        replaced: "replaced = ['temp_module']",
    }
    return table(rows, step=15).replace("time,G,Ta,Ws,Tm,P", NAMES), changes


def declared(changes):
    return with_keys(", change = [" + ", ".join(f"{{ from = {date(day)}, {keys} }}" for day, keys in changes.items()) + "]")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_days_before_a_change_keep_their_values_and_the_services_equal_run(stack, seed):
    text, changes = history(seed)
    stack.configure(with_keys(""))
    undeclared = stack.batch(text, name="undeclared")
    stack.configure(declared(changes))
    expected = stack.batch(text)
    assert count(undeclared, "events") > 0 and count(expected, "events") == 0
    assert [ratio for (ratio,) in sql(f"SELECT performance_ratio FROM {stored(expected, 'daily')}")] == pytest.approx(
        [RATIO] * DAYS, rel=0.002
    )
    recorded = sql(f"SELECT time::DATE FROM {stored(expected, 'coefficients')} WHERE kind = 'configured' ORDER BY 1")
    assert recorded == [(date(day),) for day in [0, *sorted(changes)]]

    for day in changes:
        stack.configure(declared({earlier: keys for earlier, keys in changes.items() if earlier < day}))
        without = stack.batch(text, name=f"before-{day}")
        for name, column in [("daily", "day"), ("hourly", "hour"), ("flat_samples", "time")]:
            before = [f"(FROM {stored(folder, name)} WHERE {column} < '{date(day)}')" for folder in [expected, without]]
            assert sql(f"SELECT count(*) FROM ({before[0]} EXCEPT {before[1]})") == [(0,)] != sql(f"SELECT count(*) FROM {before[0]}")

    ingest, processor, _ = stack.configure(declared(changes), source_timeout="20s").start_all()
    header, *rows = text.splitlines(keepends=True)
    ingest.send(header + "".join(rows[: 96 * min(changes) + 7]))
    processor.kill()
    stack.start("process").ready()
    ingest.send(header + "".join(rows[96 * min(changes) + 7 :]))
    stack.wait_equal(expected)

    pvtherm("reprocess", "--config", stack.config, "--from", undeclared)
    assert differences(expected, undeclared, TABLES[1:-1], latest) == {}


def test_a_retired_array_ends_and_leaves_the_meter_to_the_others(tmp_path):
    arrays = "{ id = 'a', kind = 'flat_plate', rated_power = 5000 }, { id = 'b', kind = 'flat_plate', rated_power = 5000, retired = '2023-05-09' }"
    plant = PLANT[: PLANT.index("array = [")] + f"array = [{arrays}]"
    rows = [row | {"P": row["P"] / (1 if minute < 2880 else 2)} for minute, row in enumerate(series(6))]
    outcome = Outcome(tmp_path, plant + source(), **{"in": table(rows)})
    assert outcome.column("daily", '"array"') == ["a", "b", "a", "b", "a", "a", "a", "a"]
    assert outcome.column("daily", "performance_ratio") == pytest.approx([RATIO] * 8, rel=0.002)
    assert outcome.rows("events", "kind") == [] and max(outcome.column("hourly", "hour::DATE", "\"array\" = 'b'")) == date(1)


def test_an_array_keeps_its_history_under_a_new_id(tmp_path):
    config, out = tmp_path / "fleet.toml", tmp_path / "out"
    header, *rows = table(series(4)).replace("time,G,Ta,Ws,Tm,P", NAMES).splitlines(keepends=True)
    for name, part in [("a", rows[:576]), ("roof", rows[576:])]:
        (tmp_path / f"{name}.csv").write_text("array," + header + "".join(f"{name},{row}" for row in part))
    config.write_text(PLANT)
    pvtherm("run", "--config", config, "--out", out, tmp_path / "a.csv")
    config.write_text(PLANT.replace('id = "a"', 'id = "roof", former_ids = ["a"]'))
    pvtherm("reprocess", "--config", config, "--from", out)
    assert sql(f'SELECT "array", count(*) FROM {latest(out, "daily")} GROUP BY 1') == [("roof", 2)]
    pvtherm("run", "--config", config, "--out", out, tmp_path / "roof.csv")
    pvtherm("run", "--config", config, "--out", tmp_path / "whole", tmp_path / "a.csv", tmp_path / "roof.csv")
    assert count(out, "daily") == 4 and differences(tmp_path / "whole", out) == {}


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("change = [{ from = '2023-05-09', rated_pwr = 1 }]", "did you mean `rated_power`?"),
        ("change = [{ from = '9 May', tilt = 3 }]", "is not a date"),
        ("change = [{ from = '2023-05-09', gamma = -0.4 }]", "the change from 2023-05-09: `gamma` is -0.4"),
        ("change = [{ from = '2023-05-09' }, { from = '2023-05-09' }]", "two changes"),
        ("ac_limit = 8", "it is in W"),
        ("former_ids = ['a']", "listed twice"),
    ],
)
def test_a_wrong_change_is_named(tmp_path, keys, told):
    (tmp_path / "fleet.toml").write_text(with_keys(f", {keys}"))
    assert told in pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr
