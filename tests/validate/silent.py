"""Corrupts real series in ways that leave every value possible, and counts the wrong days that pvtherm says nothing about."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from findings import AIR, DAY, HOUR, LIGHT, MODULE, POWER, TIME, WIND, Series
from harness import pvtherm, sql, stored

DAYS_BEFORE, DAYS_AFTER, DAYS_TO_TELL = 50, 110, 7
# The orientations are those of the sets' publications, and devon's is assumed.
PLANTS = {
    "bolzano": ("+01:00", "latitude = 46.46\nlongitude = 11.33", "rated_power = 4200, gamma = -0.0045, tilt = 30, azimuth = 188.5"),
    "golden": ("-07:00", "latitude = 39.74\nlongitude = -105.17", "rated_power = 94000, gamma = -0.0045, tilt = 10, azimuth = 164"),
    "devon": ("UTC", "latitude = 50.33\nlongitude = -4.03", "rated_power = 5000000, gamma = -0.0042, tilt = 20, azimuth = 180"),
}

# It takes the rows, and for each the share of the damage that it gets.
Damage = Callable[[Series, Series], None]
# It takes the days since the onset, and the hours since the day's solar noon.
Course = Callable[[Series, Series], Series]


def times(column: int, factor: float) -> Damage:
    def damage(rows: Series, share: Series) -> None:
        rows[:, column] *= 1 + share * (factor - 1)

    return damage


def plus(column: int, size: float) -> Damage:
    def damage(rows: Series, share: Series) -> None:
        rows[:, column] += share * size

    return damage


def rise_times(factor: float) -> Damage:
    def damage(rows: Series, share: Series) -> None:
        rows[:, MODULE] += share * (factor - 1) * (rows[:, MODULE] - rows[:, AIR])

    return damage


def held(*columns: int) -> Damage:
    def damage(rows: Series, share: Series) -> None:
        last_sound = np.maximum.accumulate(np.where(share > 0, 0, np.arange(len(rows))))
        rows[:, columns] = rows[last_sound][:, columns]

    return damage


def over(days: float) -> Course:
    return lambda since, _: np.clip(since / days, 0, 1)


def from_the_start(since: Series, _: Series) -> Series:
    return np.ones_like(since)


def weekly(first_hour: float, last_hour: float) -> Course:
    return lambda since, hour: ((since > 0) & (since % 7 < 1) & (hour >= first_hour) & (hour < last_hour)).astype(float)


CORRUPTIONS: dict[str, tuple[Damage, Course]] = {
    "Irradiance falls by 35 % over 100 days": (times(LIGHT, 0.65), over(100)),
    "Irradiance rises by 30 % over 60 days": (times(LIGHT, 1.3), over(60)),
    "Power falls by 30 % over 75 days": (times(POWER, 0.7), over(75)),
    "Power falls by 25 % at once": (times(POWER, 0.75), over(0.01)),
    "Module sensor loses two thirds of its rise over 80 days": (rise_times(0.33), over(80)),
    "Module sensor falls by 10 K over 70 days": (plus(MODULE, -10), over(70)),
    "Logger frozen from noon to dusk, once a week": (held(LIGHT, AIR, WIND, MODULE, POWER), weekly(0, 9)),
    "Power at 30 % for five hours, once a week": (times(POWER, 0.3), weekly(-2, 3)),
    "Pyranometer covered for four hours, once a week": (times(LIGHT, 0.2), weekly(-2, 2)),
    "Irradiance 35 % low from the start": (times(LIGHT, 0.65), from_the_start),
    "Power halved from the start": (times(POWER, 0.5), from_the_start),
    "Module sensor 10 K high from the start": (plus(MODULE, 10), from_the_start),
}
DRIFTS: dict[str, tuple[Callable[[float], Damage], list[float], str]] = {
    "Power falls": (lambda size: times(POWER, 1 - size / 100), [5, 10, 15, 20, 30], "%"),
    "Irradiance falls": (lambda size: times(LIGHT, 1 - size / 100), [5, 10, 15, 20, 30], "%"),
    "Module sensor loses its rise": (lambda size: rise_times(1 - size / 100), [10, 20, 30, 40, 50], "%"),
    "Module sensor rises": (lambda size: plus(MODULE, size), [2, 4, 6, 8, 10], "K"),
}


@dataclass
class Outcome:
    # By the start of the day: temperature, irradiation, energy, performance ratio and flags.
    days: dict[float, tuple[list[float], set[str]]]
    # Kind, channel and the time of detection.
    findings: list[tuple[str, str, float]]


def windows(real: Path, name: str, count: int, seed: int) -> list[tuple[Series, float]]:
    """Stretches of the series that lack little, in any season, each with its onset."""
    samples = (
        f"{stored(real, 'flat_samples')} JOIN (SELECT plant, time, interval_seconds FROM {stored(real, 'readings')}) USING (plant, time)"
    )
    columns = "epoch(time), any_value(interval_seconds), poa_global, temp_air, wind_speed, temp_module, power"
    series = np.array(sql(f"SELECT {columns} FROM {samples} WHERE plant = '{name}' GROUP BY ALL ORDER BY 1"), dtype=float)
    dice, found = random.Random(seed), list[tuple[Series, float]]()
    while len(found) < count:
        onset = dice.uniform(series[0, TIME], series[-1, TIME]) // DAY * DAY
        rows = series[(series[:, TIME] >= onset - DAYS_BEFORE * DAY) & (series[:, TIME] < onset + DAYS_AFTER * DAY)]
        whole = rows[~np.isnan(rows[:, [LIGHT, AIR, MODULE, POWER]].sum(axis=1))]
        if len(np.unique(whole[:, TIME] // DAY)) > 0.9 * (DAYS_BEFORE + DAYS_AFTER):
            found.append((rows, onset))
    return found


def run(work: Path, name: str, rows: Series, onset: float, changes: list[tuple[Damage, Course]]) -> list[Outcome]:
    """The clean rows first, and then each change, as plants of one fleet."""
    zone, site, keys = PLANTS[name]
    noon = 12 - float(site.rsplit("=", 1)[1]) / 15
    hour = (rows[:, TIME] / HOUR - noon + 12) % 24 - 12
    since = (rows[:, TIME] - onset - (noon - 12) * HOUR) / DAY
    fleet, lines = "", ["time,plant,array,interval,poa_global,temp_air,wind_speed,temp_module,power\n"]
    for number, (damage, course) in enumerate([(times(LIGHT, 1), from_the_start), *changes]):
        changed = rows.copy()
        damage(changed, course(since, hour))
        fleet += f'[[plant]]\nid = "{number}"\ntimezone = "{zone}"\n{site}\narray = [{{ id = "a", kind = "flat_plate", {keys} }}]\n'
        lines += [
            f"{row[TIME]:.0f},{number},a," + ",".join(f"{value:.2f}" for value in row[1:]).replace("nan", "") + "\n" for row in changed
        ]
    (work / "silent.toml").write_text(fleet)
    (work / "silent.csv").write_text("".join(lines))
    pvtherm("run", "--config", work / "silent.toml", "--out", work / "silent", "--replace", work / "silent.csv")
    outcomes = [Outcome({}, []) for _ in range(len(changes) + 1)]
    figures = "temp_weighted, irradiation, energy_measured, performance_ratio"
    for plant, day, flags, *values in sql(
        f"SELECT plant, epoch(day), coalesce(flags, ''), {figures} FROM {stored(work / 'silent', 'daily')}"
    ):
        outcomes[int(plant)].days[day] = ([np.nan if value is None else value for value in values], set(flags.split(",")) - {""})
    events = stored(work / "silent", "events")
    for plant, *finding in sql(f"SELECT plant, kind, channel, epoch(detected) FROM {events} WHERE phase = 'opened'") if events else []:
        outcomes[int(plant)].findings.append((finding[0], finding[1], finding[2]))
    return outcomes


def new_findings(clean: Outcome, got: Outcome) -> list[tuple[str, str, float]]:
    return [new for new in got.findings if not any(old[:2] == new[:2] and abs(old[2] - new[2]) <= 3 * DAY for old in clean.findings)]


def wrong_and_untold_days(clean: Outcome, got: Outcome) -> tuple[int, int]:
    told_from = min((detected for _, _, detected in new_findings(clean, got)), default=np.inf) - (DAYS_TO_TELL + 1) * DAY
    wrong = untold = 0
    for day, (right, usual_flags) in clean.days.items():
        values, flags = got.days.get(day, (right, usual_flags))
        has_wrong_sum = any(abs(value - true) > 0.15 * abs(true) for value, true in zip(values[1:], right[1:], strict=True))
        if right[1] >= 1500 and (abs(values[0] - right[0]) > 5 or has_wrong_sum):
            wrong += 1
            untold += day < told_from and not flags - usual_flags
    return wrong, untold


def silent_errors(real: Path, work: Path, count: int, seed: int) -> tuple[dict[str, list[tuple[int, int]]], float]:
    """For each corruption, the wrong and the untold days of each case. And the share of clean days that are put in doubt."""
    cases: dict[str, list[tuple[int, int]]] = {name: [] for name in CORRUPTIONS}
    marks: list[bool] = []
    for name in PLANTS:
        for rows, onset in windows(real, name, count, seed):
            clean, *outcomes = run(work, name, rows, onset, list(CORRUPTIONS.values()))
            marks += [bool(flags - {"incomplete", "snow", "outage"}) for _, flags in clean.days.values()]
            for corruption, got in zip(CORRUPTIONS, outcomes, strict=True):
                cases[corruption].append(wrong_and_untold_days(clean, got))
    return cases, sum(marks) / len(marks)


def found_drifts(real: Path, work: Path, count: int, seed: int) -> dict[tuple[str, float], int]:
    """For each kind and size of a drift over 90 days, the cases that open a new finding."""
    sizes = [(kind, size) for kind, (_, all_sizes, _) in DRIFTS.items() for size in all_sizes]
    found = dict.fromkeys(sizes, 0)
    for name in PLANTS:
        for rows, onset in windows(real, name, count, seed):
            clean, *outcomes = run(work, name, rows, onset, [(DRIFTS[kind][0](size), over(90)) for kind, size in sizes])
            for drift, got in zip(sizes, outcomes, strict=True):
                found[drift] += any(kind not in ("snow", "outage", "clock_shift") for kind, _, _ in new_findings(clean, got))
    return found
