"""Injects sensor faults into real series, and counts how many pvtherm finds in time and names rightly."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import pvtherm, sql, stored
from numpy.typing import NDArray

Series = NDArray[np.float64]
Damage = Callable[[Series, int], None]
TIME, INTERVAL, LIGHT, AIR, WIND, MODULE, POWER = range(7)
HOUR, DAY = 3600, 86400
DAYS_BEFORE, DAYS_AFTER, SUNNY_DAYS = 45, 20, 3


def half_rise(rows: Series, _: int) -> None:
    rows[:, MODULE] = (rows[:, MODULE] + rows[:, AIR]) / 2


def stuck(rows: Series, _: int) -> None:
    rows[:, MODULE] = rows[~np.isnan(rows[:, MODULE]), MODULE][0]


def fahrenheit(rows: Series, _: int) -> None:
    rows[:, MODULE] = rows[:, MODULE] * 1.8 + 32


def sensor_clock(rows: Series, sign: int) -> None:
    values = dict(zip(rows[:, TIME] + sign * HOUR, rows[:, MODULE], strict=True))
    rows[:, MODULE] = [values.get(time, np.nan) for time in rows[:, TIME]]


def plant_clock(rows: Series, sign: int) -> None:
    rows[:, TIME] += sign * HOUR


def offset(column: int, size: float) -> Damage:
    def damage(rows: Series, sign: int) -> None:
        rows[:, column] += size * sign

    return damage


def scale(column: int, factor: float) -> Damage:
    def damage(rows: Series, _: int) -> None:
        rows[:, column] *= factor

    return damage


def frozen(column: int, value: float | None = None, jitter: float = 0) -> Damage:
    """At `value`, or else at its first value above zero."""

    def damage(rows: Series, _: int) -> None:
        level = rows[rows[:, column] > 0, column][:1].sum() if value is None else value
        rows[:, column] = level + jitter * np.sin(np.arange(len(rows)) ** 2)

    return damage


@dataclass
class Fault:
    damage: Damage
    channel: str
    kind: str | None = None


MODULE_FAULTS = {
    "Sensor loses half its rise over air": Fault(half_rise, "temp_module", "detached"),
    "Step of 5 K, up or down": Fault(offset(MODULE, 5), "temp_module", "offset"),
    "Stuck value": Fault(stuck, "temp_module", "stuck"),
    "°F": Fault(fahrenheit, "temp_module", "unit"),
    "Sensor's logger one hour off": Fault(sensor_clock, "temp_module", "clock_shift"),
    "All loggers one hour off": Fault(plant_clock, "poa_global", "clock_shift"),
}
OTHER_FAULTS = {
    "Air stuck": Fault(frozen(AIR), "temp_air"),
    "Air jitters near 63 °C": Fault(frozen(AIR, 63, 0.5), "temp_air"),
    "Air 5 K off, up or down": Fault(offset(AIR, 5), "temp_air"),
    "Air 10 K off, up or down": Fault(offset(AIR, 10), "temp_air"),
    "Irradiance 35 % low": Fault(scale(LIGHT, 0.65), "poa_global"),
    "Irradiance 35 % high": Fault(scale(LIGHT, 1.35), "poa_global"),
    "Irradiance stuck": Fault(frozen(LIGHT), "poa_global"),
    "Irradiance zero": Fault(scale(LIGHT, 0), "poa_global"),
    "Power halved": Fault(scale(POWER, 0.5), "power"),
    "Power stuck": Fault(frozen(POWER), "power"),
    "Power zero": Fault(scale(POWER, 0), "power"),
}


@dataclass
class Trial:
    series: str
    fault: str
    start: float
    deadline: float
    is_found: bool = False
    blames_healthy: bool = False
    blames_healthy_alone: bool = False
    named: str = ""


def deadline(rows: Series, zone: int) -> float | None:
    """The end of the third local day with three hours of 300 W/m² and a sensor value."""
    rows = rows[~np.isnan(rows[:, [LIGHT, AIR, MODULE]].sum(axis=1))]
    hours, index = np.unique((rows[:, TIME] + zone) // HOUR, return_inverse=True)
    bright = hours[np.bincount(index, rows[:, LIGHT]) / np.bincount(index) >= 300]
    days, counts = np.unique(bright // 24, return_counts=True)
    sunny = days[counts >= 3]
    return float((sunny[SUNNY_DAYS - 1] + 1) * DAY - zone) if len(sunny) >= SUNNY_DAYS else None


def inject(real: Path, work: Path, zones: dict[str, int], faults: dict[str, Fault], dates: int, seed: int, has_power: bool) -> list[Trial]:
    """Each trial is a plant of its own: the weeks around a seeded instant, with one fault from then on.

    A twin without the fault tells which findings the series has anyway. Those blame nobody wrongly.
    """
    dice, fleet, lines = random.Random(seed), "", ["time,plant,array,interval,poa_global,temp_air,wind_speed,temp_module,power\n"]
    trials: list[Trial] = []
    for name, zone in zones.items():
        columns = (
            f"epoch(time), any_value(interval_seconds), poa_global, temp_air, wind_speed, temp_module, {'power' if has_power else 'NULL'}"
        )
        samples = f"{stored(real, 'flat_samples')} JOIN (SELECT plant, time, interval_seconds FROM {stored(real, 'readings')}) USING (plant, time)"
        series = np.array(sql(f"SELECT {columns} FROM {samples} WHERE plant = '{name}' GROUP BY ALL ORDER BY 1"), dtype=float)
        for fault in faults:
            wanted = len(trials) + dates
            while len(trials) < wanted:
                start = dice.uniform(series[0, TIME] + 14 * DAY, series[-1, TIME])
                rows = series[(series[:, TIME] > start - DAYS_BEFORE * DAY) & (series[:, TIME] < start + DAYS_AFTER * DAY)]
                before, after = rows[rows[:, TIME] < start], rows[rows[:, TIME] >= start].copy()
                if not (due := deadline(after, zone)) or not deadline(before, zone):
                    continue
                faults[fault].damage(after, dice.choice([-1, 1]))
                # Moved by whole days to one date, so that the trials share their files.
                moved = (start // DAY - 19000) * DAY
                for plant, plants_rows in [(f"{len(trials)}", np.vstack([before, after])), (f"twin {len(trials)}", rows)]:
                    for time, *values in plants_rows[plants_rows[:, TIME] < due + DAY].tolist():
                        lines.append(f"{time - moved:.0f},{plant},a,{','.join(map(str, values)).replace('nan', '')}\n")
                    hours = f"{'-' if zone < 0 else '+'}{abs(zone) // HOUR:02}:{abs(zone) % HOUR // 60:02}"
                    fleet += f"[[plant]]\nid = '{plant}'\ntimezone = '{hours}'\narray = [{{ id = 'a', kind = 'flat_plate' }}]\n"
                trials.append(Trial(name, fault, start - moved, due - moved))
    (work / "faults.toml").write_text(fleet)
    (work / "faults.csv").write_text("".join(lines))
    pvtherm("run", "--config", work / "faults.toml", "--out", work / "faults", "--replace", work / "faults.csv")
    opened = sql(f"SELECT plant, kind, channel, epoch(detected), evidence FROM {stored(work / 'faults', 'events')} WHERE phase = 'opened'")
    natural = {(plant.removeprefix("twin "), kind, channel) for plant, kind, channel, *_ in opened if plant.startswith("twin")}
    for plant, kind, channel, detected, evidence in opened:
        if plant.startswith("twin") or kind == "silent" or not (trial := trials[int(plant)]).start < detected <= trial.deadline:
            continue
        injected = faults[trial.fault]
        trial.named += f" {kind}:{channel}"
        trial.is_found |= (
            kind == injected.kind if injected.kind == "clock_shift" else channel == injected.channel and injected.kind in (kind, None)
        )
        if channel != injected.channel and kind not in ("snow", "outage") and (plant, kind, channel) not in natural:
            trial.blames_healthy = True
            trial.blames_healthy_alone |= not (evidence.startswith("Either") and injected.channel in evidence)
    return trials
