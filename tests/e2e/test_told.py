"""Inputs that are wrong although every value is possible. Each gives its right result, or is told with its true cause."""

import math

import pytest
from harness import pvtherm, sql, stored
from plant import PLANT, RATED, Outcome, series, source, stamp, sun, table, total

ROWS = series(10)
ORIENTED = PLANT.replace("noct = 45", "noct = 45, mounting = 'open_rack', tilt = 30, azimuth = 180")
MODEL = source("model", ["G", "Ta", "Ws"], "modelled = true\ntime = { label = 'start', interval = '1h' }")
MODELLED = table(ROWS, step=60, means=True)
WEATHER = ["G", "Ta", "Ws"]


def changed(rows=ROWS, **changes):
    """Each change takes the day, as a fraction, and the row."""
    return [row | {name: change(minute / 1440, row) for name, change in changes.items()} for minute, row in enumerate(rows)]


def with_counter(change):
    count, rows = 0.0, []
    for minute, row in enumerate(ROWS):
        count = 0.0 if minute % 1440 == 0 else count + row["P"] / 60
        rows.append(row | {"E": change(minute, count)})
    return rows


def without_station(folder, rows, fleet=ORIENTED, names=("P",)):
    return Outcome(folder, fleet + MODEL + source("meter", names), model=MODELLED, meter=table(rows, names, step=15))


def findings(outcome):
    return outcome.rows("events", "kind, channel", "phase = 'opened'")


def days_with(outcome, flag):
    return [day for day, flags in enumerate(outcome.column("daily", "coalesce(flags, '')")) if flag in flags.split(",")]


def noons(outcome, column):
    return outcome.column("hourly", column, "hour(hour) = 12")


def test_a_sensor_that_loosens_over_months(tmp_path):
    sound = series(110)
    rows = changed(sound, Tm=lambda day, row: row["Tm"] - 0.7 * day / 110 * (row["Tm"] - row["Ta"]))
    right = Outcome(tmp_path, ORIENTED + source(), **{"in": table(sound, step=30)}).column("daily", "temp_weighted")
    outcome = Outcome(tmp_path, ORIENTED + source(), **{"in": table(rows, step=30)})
    assert findings(outcome) == [("drift", "temp_module")]
    assert outcome.column("daily", "temp_weighted")[-1] == pytest.approx(right[-1], abs=4)
    assert "p/a: drift on temp_module, open since" in outcome.text


def test_a_counter_that_freezes_beside_a_sound_power(tmp_path):
    rows = with_counter(lambda _, count: count)
    rows = changed(rows, E=lambda day, row: row["E"] if day < 3.5 else rows[3 * 1440 + 720]["E"])
    outcome = Outcome(tmp_path, PLANT + source(energy_total="'E'"), **{"in": table(rows, [*WEATHER, "Tm", "P", "E"], step=15)})
    assert outcome.column("daily", "energy_measured") == pytest.approx([total(ROWS, "P", day) for day in range(10)], rel=0.02)
    assert (findings(outcome)[-1], days_with(outcome, "suspect")) == (("stuck", "energy_total"), [3, 4, 5, 6, 7, 8, 9])


def test_a_daily_counter_that_holds_a_placeholder_until_the_inverter_is_up(tmp_path):
    rows = with_counter(lambda minute, count: 6_553_500 if 0 < minute % 1440 < 500 else count)
    outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, energy_total="'E'"), **{"in": table(rows, [*WEATHER, "E"], step=15)})
    assert outcome.column("daily", "energy_measured") == pytest.approx([total(ROWS, "P", day) for day in range(10)], rel=0.02)


def test_power_that_is_throttled_without_a_station(tmp_path):
    def throttled(day, row):
        return 600 + 300 * math.sin(200 * day) if int(day) in (5, 7) and 0.4 <= day % 1 < 0.65 else row["P"]

    outcome = without_station(tmp_path, changed(P=throttled))
    assert days_with(outcome, "curtailed") == [5, 7]
    for day in [5, 7]:
        truth = ROWS[day * 1440 + 750]["Tm"]
        assert noons(outcome, "temp_estimate_low")[day] < truth < noons(outcome, "temp_estimate_high")[day]


BATTERY = changed(P=lambda day, row: 0.4 * row["P"] if 0.25 < day % 1 < 0.55 else max(row["P"], 800 + 200 * math.sin(90 * day)))


def test_power_behind_a_battery_is_told_and_not_used_as_irradiance(tmp_path):
    outcome = without_station(tmp_path, BATTERY)
    assert findings(outcome) == [("implausible", "power")] and "irradiance_from_power = false" in outcome.text
    assert set(noons(outcome, "irradiance_source")) == {"modelled"}


def test_a_declared_battery_gives_energy_and_no_finding(tmp_path):
    outcome = without_station(tmp_path, BATTERY, ORIENTED.replace("tilt", "irradiance_from_power = false, tilt"))
    assert (findings(outcome), set(noons(outcome, "irradiance_source"))) == ([], {"modelled"})
    assert outcome.column("daily", "energy_measured")[3] == pytest.approx(total(BATTERY, "P", 3), rel=0.02)


def test_an_inverters_temperature_as_air(tmp_path):
    outcome = without_station(tmp_path, changed(Ta=lambda _, row: row["Ta"] + 5 + row["P"] / 500), names=["P", "Ta"])
    assert (findings(outcome), len(days_with(outcome, "suspect"))) == ([("implausible", "temp_air")], 10)
    assert noons(outcome, "temp_air")[5] == pytest.approx(ROWS[5 * 1440 + 750]["Ta"], abs=1)


def test_one_pyranometer_for_an_east_and_a_west_array(tmp_path):
    east = series(5, lambda east, _north, up, _minute: 0.82 * up + 0.57 * east)
    arrays = ", ".join(f"{{ id = '{name}', kind = 'flat_plate', tilt = 35, azimuth = {way} }}" for name, way in [("e", 90), ("w", 270)])
    outcome = Outcome(tmp_path, PLANT.split("array")[0] + f"array = [{arrays}]" + source(names=WEATHER), **{"in": table(east, WEATHER)})
    assert outcome.rows("events", '"array", kind, channel') == [("w", "implausible", "poa_global")]
    assert outcome.column("daily", '"array"', "flags LIKE '%suspect%'") == ["w"] * 5


def test_the_inverters_rating_in_place_of_the_modules(tmp_path):
    outcome = without_station(tmp_path, changed(P=lambda _, row: min(row["P"], 6000)), ORIENTED.replace(str(RATED), "6000"))
    assert findings(outcome) == [("scale", "power")] and "`rated_power` must be that of the modules" in outcome.text
    assert len(days_with(outcome, "suspect")) == 10


def test_amounts_that_come_more_often_than_their_interval(tmp_path):
    steps = [*[(minute, 15) for minute in range(0, 5 * 1440, 15)], *[(minute, 5) for minute in range(5 * 1440, 8 * 1440, 5)]]
    text = "time,E\n" + "".join(f"{stamp(at)},{sum(row['P'] for row in ROWS[at : at + step]) / 60:.1f}\n" for at, step in steps)
    meter = source("meter", [], "time = { label = 'start', interval = '15m' }", power="{ column = 'E', unit = 'Wh' }")
    outcome = Outcome(tmp_path, ORIENTED + MODEL + meter, model=MODELLED, meter=text)
    assert "every 5 minutes, but their source's `interval` is 15 minutes" in outcome.text
    assert days_with(outcome, "suspect")[:3] == [5, 6, 7]


def test_illuminance_as_irradiance_is_named_by_its_unit(tmp_path):
    text = table(changed(G=lambda _, row: row["G"] / 8.3), ["G", "Ta", "P"]).replace("time,G", "time,Light [klux]")
    outcome = Outcome(tmp_path, ORIENTED + source(names=["Ta", "P"], ghi="'Light [klux]'"), **{"in": text})
    assert "illuminance in klux" in outcome.warnings and "to be mapped as `ghi`" not in outcome.warnings


def test_epoch_times_that_count_the_local_clock(tmp_path):
    header, *lines = table(ROWS[:2880], WEATHER, step=60).splitlines()
    text = "\n".join([header, *(f"{1683504000 + 3600 * (hour + 2)},{line.split(',', 1)[1]}" for hour, line in enumerate(lines))])

    def read(time_format):
        keys = f"time = {{ format = '{time_format}', timezone = 'Europe/Berlin' }}"
        outcome = Outcome(tmp_path, PLANT + source(names=WEATHER, keys=keys), **{"in": text})
        return outcome.column("readings", "epoch(time)")[0], outcome.warnings

    first, warnings = read("epoch_s")
    assert first == 1683504000 + 7200 and "`time.timezone` does not apply" in warnings and 'format = "local_epoch_s"' in warnings
    assert read("local_epoch_s") == (1683504000, "")


def test_horizontal_irradiance_that_the_sun_cannot_give_is_left_out_and_the_model_takes_over(tmp_path):
    def horizontal(day, _):
        return 500 if 3.6 < day < 3.9 else 1000 * max(0, sun(round(1440 * day))[2]) ** 1.2

    outcome = Outcome(
        tmp_path, ORIENTED + MODEL + source(names=["Ta"], ghi="'G'"), model=MODELLED, **{"in": table(changed(G=horizontal), ["G", "Ta"])}
    )
    assert max(outcome.column("flat_samples", "poa_global", "poa_global IS NOT NULL")) < 1200
    assert outcome.column("hourly", "irradiation", "hour = '2023-05-11 20:00'") == [0]
    assert (findings(outcome), days_with(outcome, "suspect")) == ([("stuck", "ghi")], [3])


def test_a_method_with_another_modules_coefficients_is_left_out_and_the_next_takes_over(tmp_path):
    fleet = PLANT.split("array")[0] + "array = [{ id = 'a', kind = 'hcpv', preset = 'jaen-500x' }]"
    text = table(changed(ROWS[:2880], V=lambda _, row: 120 - row["Tm"] / 10), [*WEATHER, "V"])
    outcome = Outcome(tmp_path, fleet + source(names=["Ta", "Ws"], dni="'G'", voc="'V'"), **{"in": text})
    assert set(outcome.rows("hcpv_samples", "temp_cell_voc, temp_cell_method, flags", "dni > 200")) == {(None, "linear", "implausible")}
    assert "the Voc coefficients do not fit" in outcome.warnings


def test_one_odd_day_advises_no_change_of_sign(tmp_path):
    outcome = Outcome(tmp_path, PLANT + source(), **{"in": table(changed(P=lambda day, row: row["P"] * (-0.1 if int(day) == 6 else 1)))})
    assert "`implausible` is flagged on 1 of its days" in outcome.warnings and "scale = -1" not in outcome.warnings
    assert outcome.column("daily", "performance_ratio")[6] is None


def test_a_warning_of_many_plants_is_one_line(tmp_path):
    fleet = "".join(PLANT.replace('"p"', f'"p{number}"') for number in range(40))
    rows = [f"{stamp(at)},p{number},{ROWS[at]['G']},{ROWS[at]['P'] / 1000}\n" for at in range(0, 1440, 15) for number in range(40)]
    outcome = Outcome(tmp_path, fleet, **{"in": "time,plant,poa_global,power\n" + "".join(rows)})
    assert len(outcome.warnings.splitlines()) == 3 and outcome.warnings.count("and 37 more") == 3


def test_the_offset_of_a_channel_is_added_after_its_scale(tmp_path):
    text = table(changed(ROWS[:1440], Ta=lambda _, row: (row["Ta"] - 32) / 1.8), WEATHER, step=60)
    outcome = Outcome(tmp_path, PLANT + source(names=["G"], temp_air="{ column = 'Ta', scale = 1.8, offset = 32 }"), **{"in": text})
    assert outcome.column("readings", "temp_air") == pytest.approx([row["Ta"] for row in ROWS[:1440:60]], abs=0.01)


def real(shared, folder, name):
    files = [path for path in (shared / "field" / name).iterdir() if ".csv" in path.name and "metadata" not in path.name]
    done = pvtherm("run", "--config", shared / "field" / name / "fleet.toml", "--out", folder / name, *files)
    return done, lambda table, columns, where="true": sql(f"SELECT {columns} FROM {stored(folder / name, table)} WHERE {where}")


def test_a_real_roof_with_horizontal_irradiance_is_calibrated_well(shared, tmp_path):
    _, rows = real(shared, tmp_path, "berlin")
    assert rows("hourly", "avg(abs(temp_estimate - temp_module))", "valid AND irradiation >= 100")[0][0] < 2.2


def test_a_real_wrong_air_column_and_a_real_winter_loss_are_named(shared, tmp_path):
    done, rows = real(shared, tmp_path, "pvops")
    opened = set(rows("events", "plant, kind, channel", "phase = 'opened' AND kind != 'clock_shift'"))
    assert opened == {("R10", "unit", "temp_air"), ("R15", "scale", "power"), ("R15", "underperformance", "power")}
    assert "temp_module looks like" not in done.stderr


def test_a_real_frozen_day_and_a_real_tilted_sensor_are_told(shared, tmp_path):
    _, rows = real(shared, tmp_path, "pvod")
    frozen = "plant = 'station01' AND day IN ('2018-12-08', '2018-12-09')"
    assert rows("daily", "count(*)", f"{frozen} AND flags LIKE '%suspect%'") == [(2,)]
    assert rows("events", "kind, channel", "plant = 'station01' AND phase = 'opened' AND start::DATE = '2018-12-08'") == [("stuck", "ghi")]
    assert rows("events", "count(*) > 0", "plant = 'station04' AND evidence LIKE '%map it as `poa_global`%'") == [(True,)]
    assert rows("flat_samples", "max(poa_global) < 2000, max(temp_noct) < 100") == [(True, True)]


def test_a_real_concentrator_keeps_its_heat_sink(shared, tmp_path):
    done, rows = real(shared, tmp_path, "chambery-hcpv")
    assert rows("hcpv_samples", "avg((temp_cell_method = 'heatsink')::INT) >= 0.9, min(temp_cell_estimate) > 0") == [(True, True)]
    assert "the Voc coefficients do not fit" in done.stderr
