"""Injects sensor faults into real series, and counts how many pvtherm finds in time and names rightly."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import pvtherm, sql, stored
from numpy.typing import NDArray

Series = NDArray[np.float64]
TIME, INTERVAL, LIGHT, AIR, WIND, MODULE = range(6)
HOUR, DAY = 3600, 86400
DAYS_BEFORE, DAYS_AFTER, SUNNY_DAYS = 45, 20, 3


def half_rise(rows: Series, _: int) -> None:
    rows[:, MODULE] = (rows[:, MODULE] + rows[:, AIR]) / 2


def step(rows: Series, sign: int) -> None:
    rows[:, MODULE] += 5 * sign


def stuck(rows: Series, _: int) -> None:
    rows[:, MODULE] = rows[~np.isnan(rows[:, MODULE]), MODULE][0]


def fahrenheit(rows: Series, _: int) -> None:
    rows[:, MODULE] = rows[:, MODULE] * 1.8 + 32


def sensor_clock(rows: Series, sign: int) -> None:
    values = dict(zip(rows[:, TIME] + sign * HOUR, rows[:, MODULE], strict=True))
    rows[:, MODULE] = [values.get(time, np.nan) for time in rows[:, TIME]]


def plant_clock(rows: Series, sign: int) -> None:
    rows[:, TIME] += sign * HOUR


FAULTS: dict[str, tuple[str, Callable[[Series, int], None]]] = {
    "Sensor loses half its rise over air": ("detached", half_rise),
    "Step of 5 K, up or down": ("offset", step),
    "Stuck value": ("stuck", stuck),
    "°F": ("unit", fahrenheit),
    "Sensor's logger one hour off": ("clock_shift", sensor_clock),
    "All loggers one hour off": ("clock_shift", plant_clock),
}


@dataclass
class Trial:
    series: str
    fault: str
    start: float
    deadline: float
    is_found: bool = False
    named: str = "nothing"


def deadline(rows: Series, offset: int) -> float | None:
    """The end of the third local day with three hours of 300 W/m² and a sensor value."""
    rows = rows[~np.isnan(rows[:, [LIGHT, AIR, MODULE]].sum(axis=1))]
    hours, index = np.unique((rows[:, TIME] + offset) // HOUR, return_inverse=True)
    bright = hours[np.bincount(index, rows[:, LIGHT]) / np.bincount(index) >= 300]
    days, counts = np.unique(bright // 24, return_counts=True)
    sunny = days[counts >= 3]
    return float((sunny[SUNNY_DAYS - 1] + 1) * DAY - offset) if len(sunny) >= SUNNY_DAYS else None


def inject(real: Path, work: Path, offsets: dict[str, int], dates: int, seed: int) -> list[Trial]:
    """Each trial is a plant of its own: the weeks around a seeded instant, with one fault from then on."""
    dice, fleet, lines = random.Random(seed), "", ["time,plant,array,interval,poa_global,temp_air,wind_speed,temp_module\n"]
    trials: list[Trial] = []
    for name, offset in offsets.items():
        columns = "epoch(time), interval_seconds, poa_global, temp_air, wind_speed, temp_module"
        series = np.array(sql(f"SELECT {columns} FROM {stored(real, 'readings')} WHERE plant = '{name}' ORDER BY 1"), dtype=float)
        for fault, (_, damage) in FAULTS.items():
            wanted = len(trials) + dates
            while len(trials) < wanted:
                start = dice.uniform(series[0, TIME] + 14 * DAY, series[-1, TIME])
                rows = series[(series[:, TIME] > start - DAYS_BEFORE * DAY) & (series[:, TIME] < start + DAYS_AFTER * DAY)].copy()
                before, after = rows[rows[:, TIME] < start], rows[rows[:, TIME] >= start]
                if not (due := deadline(after, offset)) or not deadline(before, offset):
                    continue
                damage(after, dice.choice([-1, 1]))
                # Moved by whole days to one date, so that the trials share their files.
                moved = (start // DAY - 19000) * DAY
                for time, *values in np.vstack([before, after]).tolist():
                    lines.append(f"{time - moved:.0f},{len(trials)},a,{','.join(map(str, values)).replace('nan', '')}\n")
                zone = f"+{offset // HOUR:02}:{offset % HOUR // 60:02}"
                fleet += f"[[plant]]\nid = '{len(trials)}'\ntimezone = '{zone}'\narray = [{{ id = 'a', kind = 'flat_plate' }}]\n"
                trials.append(Trial(name, fault, start - moved, due - moved))
    (work / "faults.toml").write_text(fleet)
    (work / "faults.csv").write_text("".join(lines))
    pvtherm("run", "--config", work / "faults.toml", "--out", work / "faults", "--replace", work / "faults.csv")
    opened = (
        f"SELECT plant::INT, kind, epoch(detected) FROM {stored(work / 'faults', 'events')} WHERE phase = 'opened' AND kind != 'silent'"
    )
    for number, kind, detected in sql(opened):
        trial = trials[number]
        if trial.start < detected <= trial.deadline:
            trial.is_found |= kind == FAULTS[trial.fault][0]
            trial.named = kind
    return trials
