"""One made-up 10 kW array, for tests that write its readings in the ways that real loggers do."""

import datetime
import math
import random

from harness import pvtherm, sql, stored

START = datetime.datetime(2023, 5, 8)
RATED, RATIO = 10_000, 0.86
PLANT = """
[[plant]]
id = "p"
timezone = "UTC"
latitude = 45
longitude = 0
array = [{ id = "a", kind = "flat_plate", noct = 45, rated_power = 10000, gamma = -0.004 }]
"""
CHANNELS = {"G": "poa_global", "Ta": "temp_air", "Ws": "wind_speed", "Tm": "temp_module", "P": "power"}


def sun(minute, start=START):
    """East, north and up of the direction to the sun."""
    declination = math.radians(23.45) * math.sin(math.tau * (284 + start.timetuple().tm_yday + minute / 1440) / 365)
    angle, latitude = math.tau * (minute % 1440 / 1440 - 0.5), math.radians(45)
    up = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * math.cos(declination) * math.cos(angle)
    north = math.cos(latitude) * math.sin(declination) - math.sin(latitude) * math.cos(declination) * math.cos(angle)
    return -math.cos(declination) * math.sin(angle), north, up


def south_facing(east, north, up, _minute):
    return 0.87 * up - 0.5 * north


def series(days, facing=south_facing, start=START, mean_air=17):
    """Every channel by the minute. `facing` gives the cosine of the sun's angle to the array."""
    dice, rows, module = random.Random(days), [], mean_air
    for minute in range(days * 1440):
        east, north, up = sun(minute, start)
        clear = 0.85 + 0.15 * math.sin(minute / 700)
        light = (900 * clear * math.exp(-0.12 / up) * max(0, facing(east, north, up, minute)) + 110 * up**0.6) if up > 0 else 0
        air = mean_air + 5 * math.sin(math.tau * (minute / 1440 - 0.37)) + 1.5 * math.sin(minute / 2100)
        wind = 2.2 + math.sin(minute / 310) + dice.uniform(-0.2, 0.2)
        module += (air + (light - 40) / (24 + 4 * wind) - module) / 7
        rows.append({"G": light, "Ta": air, "Ws": wind, "Tm": module, "P": RATIO * RATED * light / 1000})
    return rows


def total(rows, name, day=0):
    return sum(row[name] for row in rows[day * 1440 : (day + 1) * 1440]) / 60


def stamp(minute, start=START):
    return f"{start + datetime.timedelta(minutes=minute):%Y-%m-%d %H:%M}"


def table(rows, names=tuple(CHANNELS), step=5, means=False, shift=0, start=START):
    """CSV of instants, or of means that are stamped `shift` minutes after their start. None is an empty cell."""

    def cell(minute, name):
        value = sum(row[name] for row in rows[minute : minute + step]) / step if means else rows[minute][name]
        return "" if value is None else value if isinstance(value, str) else f"{value:.3f}"

    lines = [",".join([stamp(minute + shift, start), *(cell(minute, name) for name in names)]) for minute in range(0, len(rows), step)]
    return "\n".join([",".join(["time", *names]), *lines, ""])


def source(name="in", names=tuple(CHANNELS), keys="", **channels):
    """`channels` replace the plain mapping of `names`."""
    mapping = ", ".join(f"{key} = {value}" for key, value in ({CHANNELS[n]: f"'{n}'" for n in names} | channels).items())
    return f"\n[[source]]\nid = '{name}'\nfiles = '{name}.csv'\nplant = 'p'\n{keys}\nchannels = {{ {mapping} }}\n"


class Outcome:
    """Runs and checks the files. Both commands must warn alike."""

    def __init__(self, folder, fleet, **files):
        self.out, config = folder / "out", folder / "fleet.toml"
        config.write_text(fleet)
        paths = [folder / f"{name}.csv" for name in files]
        for path, text in zip(paths, files.values(), strict=True):
            path.write_text(text)
        done = pvtherm("run", "--config", config, "--out", self.out, "--replace", *paths)
        self.text, self.warnings = done.stdout, done.stderr
        assert pvtherm("check", "--config", config, *paths).stderr == self.warnings

    def rows(self, table, columns, where="true"):
        order = {"daily": "day", "hourly": "hour"}.get(table, "time")
        rows = stored(self.out, table)
        return sql(f'SELECT {columns} FROM {rows} WHERE {where} ORDER BY {order}, "array"') if rows else []

    def column(self, table, name, where="true"):
        return [value for (value,) in self.rows(table, name, where)]
