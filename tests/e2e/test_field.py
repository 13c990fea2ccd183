"""What ordinary plants send: each gets its right result, or a warning that names the cure."""

import itertools

import pytest
from harness import TABLES, count, latest, pvtherm, sql, stored, wait_for
from plant import PLANT, RATIO, Outcome, series, source, stamp, table, total

ROWS = series(2)
ENERGY = pytest.approx([total(ROWS, "P", day) for day in range(2)], rel=0.01)
RATIOS = pytest.approx([RATIO] * 2, rel=0.01)
WEATHER = ("G", "Ta", "Ws", "Tm")


def changed(**changes):
    """Each change gives a column from the minute and its row."""
    return [row | {name: change(minute, row) for name, change in changes.items()} for minute, row in enumerate(ROWS)]


def assert_right(outcome):
    assert outcome.column("daily", "energy_measured") == ENERGY
    assert outcome.column("daily", "performance_ratio") == RATIOS
    assert (outcome.column("daily", "flags"), outcome.warnings) == ([None, None], "")


def means(label, minutes):
    return f"time = {{ label = '{label}', interval = '{minutes}m' }}"


def test_a_meter_on_its_own_clock_and_hourly_weather(tmp_path):
    fleet = PLANT + source("sun", ["G"]) + source("meter", ["P"], means("end", 15)) + source("air", ["Ta", "Ws"], means("start", 60))
    files = {"sun": table(ROWS, ["G"]), "meter": table(ROWS, ["P"], 15, True, 15), "air": table(ROWS, ["Ta", "Ws"], 60, True)}
    outcome = Outcome(tmp_path, fleet, **files)
    assert_right(outcome)
    assert outcome.column("hourly", "valid") == [True] * 48
    assert "poa_global every 5m (100 %), temp_air every 1h (100 %), wind_speed every 1h (100 %), power every 15m (100 %)" in outcome.text
    assert "without temp_module, nothing is scored" in outcome.text
    dense = Outcome(tmp_path, PLANT + source(names=["G", "Ta", "Ws"]), **{"in": table(ROWS, ["G", "Ta", "Ws"])})
    expected = pytest.approx(dense.column("daily", "energy_expected"), rel=0.01)
    assert Outcome(tmp_path, fleet, **files).column("daily", "energy_expected") == expected


@pytest.mark.parametrize(("keys", "step", "shift", "valid"), [(means("end", 60), 60, 59, 48), ("", 30, 0, 47), ("", 60, 0, 47)])
def test_slow_and_unaligned_loggers_get_hours_and_scores(tmp_path, keys, step, shift, valid):
    outcome = Outcome(tmp_path, PLANT + source(keys=keys), **{"in": table(ROWS, step=step, means=bool(keys), shift=shift)})
    assert_right(outcome)
    assert sum(outcome.column("hourly", "valid")) == valid
    assert " estimate " in outcome.text and "Nothing is scored" not in outcome.text


def test_values_logged_on_change(tmp_path):
    lines, last = ["tag,time,value\n"], {}
    for (minute, row), (name, deadband) in itertools.product(enumerate(ROWS), [("G", 2), ("Ta", 0.7), ("P", 20)]):
        if abs(row[name] - last.get(name, -99)) >= deadband or row[name] == 0 != last[name]:
            last[name] = row[name]
            lines.append(f"{name},{stamp(minute)},{row[name]:.2f}\n")
    long, files = "long = { tag = 'tag', value = 'value' }", {"in": "".join(lines)}
    assert "temp_air, as it comes at uneven times" in Outcome(tmp_path, PLANT + source(names=["G", "Ta", "P"], keys=long), **files).warnings
    held = Outcome(tmp_path, PLANT + source(names=["G", "Ta", "P"], keys=long + "\nhold = '12h'"), **files)
    assert_right(held)
    assert held.column("flat_samples", "time", "temp_estimate IS NULL") == []


def test_one_table_with_columns_at_different_steps(tmp_path):
    files = {"in": table(changed(Ta=lambda minute, row: None if minute % 60 else row["Ta"]))}
    assert "skip_empty = true" in Outcome(tmp_path, PLANT + source(), **files).warnings
    assert_right(Outcome(tmp_path, PLANT + source(keys="skip_empty = true"), **files))


def test_a_gap_in_power_is_no_lost_production(tmp_path):
    outcome = Outcome(tmp_path, PLANT + source(), **{"in": table(changed(P=lambda minute, row: None if 600 <= minute < 840 else row["P"]))})
    known = 1 - sum(row["G"] for row in ROWS[600:840]) / 60 / total(ROWS, "G")
    assert outcome.rows("daily", "power_coverage, flags") == [(pytest.approx(known, abs=0.01), "incomplete"), (1, None)]
    assert outcome.column("daily", "performance_ratio") == RATIOS


def test_a_shared_meter(tmp_path):
    arrays = ", ".join(f"{{ id = '{name}', kind = 'flat_plate', rated_power = {watts} }}" for name, watts in [("a", 7000), ("b", 3000)])
    plant = PLANT[: PLANT.index("array =")] + f"array = [{arrays}]\n"
    outcome = Outcome(tmp_path, plant + source(), **{"in": table(ROWS)})
    expected = [(pytest.approx(share * total(ROWS, "P"), rel=0.01), "shared_meter") for share in [0.7, 0.3]]
    assert outcome.rows("daily", "energy_measured, flags")[:2] == expected
    unrated = Outcome(tmp_path, plant.replace(", rated_power = 3000", "") + source(), **{"in": table(ROWS)})
    assert unrated.column("daily", "energy_measured") == [None] * 4
    assert "give each a `rated_power`" in unrated.warnings


def test_two_inverters_in_columns_or_in_rows(tmp_path):
    files = {"in": table(changed(A=lambda _, row: 0.4 * row["P"], B=lambda _, row: 0.6 * row["P"]), [*WEATHER, "A", "B"])}
    assert 'combine = "sum"' in Outcome(tmp_path, PLANT + source(names=WEATHER, power="['A', 'B']"), **files).warnings
    assert_right(Outcome(tmp_path, PLANT + source(names=WEATHER, power="{ column = ['A', 'B'], combine = 'sum' }"), **files))
    in_rows = "time,unit,P\n" + "".join(
        f"{stamp(m)},{u},{w * ROWS[m]['P']}\n" for m in range(500, 900, 5) for u, w in [("N", 0.4), ("S", 0.6)]
    )
    assert "`array_column`" in Outcome(tmp_path, PLANT + source(names=["P"]), **{"in": in_rows}).warnings
    assert 'array_column = "unit"' in pvtherm("init", tmp_path / "in.csv").stdout


def test_an_energy_counter(tmp_path):
    counts = [0, *itertools.accumulate(row["P"] / 60_000 for row in ROWS)]
    files = {"in": table(changed(E=lambda minute, _: 7000 + counts[minute]), [*WEATHER, "E"])}
    assert "`energy_total`" in Outcome(tmp_path, PLANT + source(names=WEATHER, power="'E'"), **files).warnings
    outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, energy_total="{ column = 'E', unit = 'kWh' }"), **files)
    assert_right(outcome)
    assert outcome.column("flat_samples", "power")[144] == pytest.approx(ROWS[722]["P"], rel=0.01)
    assert outcome.column("readings", "energy_total")[0] == 7e6


def test_irradiation_for_each_interval(tmp_path):
    files = {"in": table(changed(G=lambda _, row: row["G"] / 6), step=10, means=True)}
    assert 'unit = "Wh/m2"' in Outcome(tmp_path, PLANT + source(keys=means("start", 10)), **files).warnings
    assert_right(Outcome(tmp_path, PLANT + source(keys=means("start", 10), poa_global="{ column = 'G', unit = 'Wh/m2' }"), **files))


def test_units_in_cells(tmp_path):
    rows = changed(
        Ta=lambda _, row: f"{row['Ta']:.1f} °C", P=lambda _, row: f"{row['P']:.0f} W" if row["P"] < 1e3 else f"{row['P'] / 1e3:.2f} kW"
    )
    assert_right(Outcome(tmp_path, PLANT + source(), **{"in": table(rows)}))


def test_impossible_values_and_spikes_are_stored_and_not_used(tmp_path):
    rows = changed(P=lambda minute, row: 2**32 - 1 if minute == 700 else row["P"], Tm=lambda minute, row: row["Tm"] if minute % 215 else 85)
    clean = Outcome(tmp_path, PLANT + source(), **{"in": table(ROWS)}).column("daily", "temp_weighted")
    outcome = Outcome(tmp_path, PLANT + source(), **{"in": table(rows)})
    assert_right(outcome)
    assert outcome.column("daily", "temp_weighted") == pytest.approx(clean, abs=0.1)
    assert outcome.column("flat_samples", "temp_module", "flags LIKE '%temp_module:spike%'") == [None] * 14
    assert outcome.column("flat_samples", "power", "flags LIKE '%power:impossible%'") == [None]
    assert len(outcome.column("readings", "time", "temp_module = 85 OR power > 4e9")) == 15


@pytest.mark.parametrize(
    ("change", "days", "cause"),
    [
        ({"P": lambda _, row: -row["P"]}, [True, True], "scale = -1"),
        ({"P": lambda minute, row: row["P"] / (1000 if minute >= 1440 else 1)}, [False, True], "in kW"),
        ({"G": lambda _, row: row["G"] / 2.2}, [True, True], "horizontal"),
    ],
)
def test_a_ratio_that_no_plant_can_have(tmp_path, change, days, cause):
    outcome = Outcome(tmp_path, PLANT + source(), **{"in": table(changed(**change))})
    assert outcome.column("daily", "coalesce(flags LIKE '%implausible%', false)") == days
    assert "implausible" in outcome.warnings and cause in outcome.warnings


def test_a_row_from_1970(tmp_path):
    outcome = Outcome(tmp_path, PLANT + source(), **{"in": table(ROWS).replace(stamp(655), "1970-01-01 00:03")})
    assert outcome.column("daily", "performance_ratio") == RATIOS
    assert "reset clock" in outcome.warnings
    assert (count(outcome.out, "readings", "date = '1970-01-01'"), count(outcome.out, "events")) == (1, 0)


def test_the_air_mass_of_a_sunrise_hour_is_that_of_its_lit_part(tmp_path):
    plant = PLANT.replace('"flat_plate", noct = 45', '"hcpv", preset = "jaen-700x"').replace(", rated_power = 10000, gamma = -0.004", "")
    hourly = Outcome(tmp_path, plant + source(names=[], keys=means("start", 60), dni="'D'"), **{"in": "time,D\n2023-05-08 04:00,30\n"})
    (airmass,) = hourly.column("hcpv_samples", "airmass")
    by_minute = "time,D\n" + "".join(f"{stamp(minute)},30\n" for minute in range(240, 301))
    lit = Outcome(tmp_path, plant + source(names=[], dni="'D'"), **{"in": by_minute}).column("hcpv_samples", "airmass", "airmass > 0")
    assert len(lit) < 30 and airmass == pytest.approx(lit[len(lit) // 2], rel=0.03)


def test_a_missing_input_is_named_with_its_cure(tmp_path):
    outcome = Outcome(tmp_path, PLANT + source(names=["G", "Tm"]), **{"in": table(ROWS)})
    assert "it has no temp_air, so no estimates" in outcome.warnings
    assert "576 samples, 0 with an estimate" in outcome.text


def test_an_unknown_key_gets_only_a_near_suggestion(tmp_path):
    for key, hint in [("slope", "schemas/fleet.md"), ("gama", "did you mean `gamma`?"), ("power", "did you mean `rated_power`?")]:
        (tmp_path / "fleet.toml").write_text(PLANT.replace("noct =", f"{key} ="))
        assert hint in pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr


def test_devon_is_scored_and_the_services_give_the_same_rows(shared, stack):
    devon = shared / "field/devon"
    stack.configure((shared / "field/fleet.toml").read_text(), source_timeout="1h")
    expected = stack.batch(devon)
    scored = "valid AND irradiation >= 100 AND temp_module IS NOT NULL"
    ((hours, error),) = sql(f"SELECT count(*), avg(abs(temp_estimate - temp_module)) FROM {stored(expected, 'hourly')} WHERE {scored}")
    assert hours >= 7500 and error <= 1.75
    stack.ingest(devon)
    processor, _ = stack.start("process").ready(), stack.start("sink").ready()
    wait_for(lambda: processor.total("pvtherm_process_readings_total") > 90_000, "the readings")
    stack.configure((shared / "field/fleet.toml").read_text())
    wait_for(lambda: all(count(stack.out, table) >= count(expected, table) for table in ["readings", "daily"]), "every row", 240)
    stack.wait_equal(expected, TABLES[:-1])


def test_the_services_wait_for_an_hourly_logger_and_explain_once(stack):
    """Nothing but the commit interval is set. The clock cannot be hurried here, so the processor's tests cover its timers."""
    fleet = PLANT + source("fast", ["G", "Tm"]) + source("slow", ["Ta"], means("end", 60)) + source("meter", ["P"])
    ingest, processor, _ = stack.configure(fleet, source_timeout="30m").start_all()
    rows = changed(P=lambda _, row: -row["P"])
    for hour in range(28):
        part = rows[60 * hour : 60 * hour + 60]
        for name, text in [("fast", table(part, ["G", "Tm"], 1, shift=60 * hour)), ("meter", table(part, ["P"], shift=60 * hour))]:
            ingest.send(text, f"/v1/readings?source={name}")
        ingest.send(table(part, ["Ta"], 60, True, 60 * hour + 60), "/v1/readings?source=slow")
    wait_for(
        lambda: count(stack.out, "hourly", "valid") >= 26 and processor.total("pvtherm_input_problems", cause="implausible_days"), "a day"
    )
    stack.wait_rows("daily", 1)  # The sink writes each table on its own.
    assert count(stack.out, "readings", "late") == processor.total("pvtherm_process_readings_total", outcome="late") == 0
    assert processor.total("pvtherm_input_coverage_ratio", plant="p", array="a", channel="temp_air") == 1
    assert [processor.log.read_text().count(text) for text in ["temp_air every 1h", "scale = -1"]] == [1, 1]
    assert sql(f"SELECT flags FROM {latest(stack.out, 'daily')}") == [("incomplete,implausible",)]
