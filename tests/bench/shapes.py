"""Inputs that are large in one way: many columns, sources or files, many arrays in one plant, or many samples of one array."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import numpy.typing as npt
import polars as pl
from harness import BINARY, pvtherm
from measure import RUNS, Cost, measure, median

START = 1_717_200_000
ARRAY = "{{ id = 'a{}', kind = 'flat_plate', noct = 45, rated_power = 1000, gamma = -0.004 }}"


def weather(seconds: npt.NDArray[np.int64], seed: int) -> dict[str, npt.NDArray[np.float64]]:
    dice = np.random.default_rng(seed)
    light = np.maximum(0, -900 * np.cos(seconds * 2 * np.pi / 86_400)) * (0.9 + 0.1 * np.sin(seconds / 5000))
    air = 18 + light / 100 + 2 * np.sin(seconds / 200_000) + dice.normal(0, 0.1, len(seconds))
    wind = 2.5 + 1.5 * np.sin(seconds / 11_000) + dice.uniform(-0.3, 0.3, len(seconds))
    module = air + light / (25 + 5 * wind) + dice.normal(0, 0.3, len(seconds))
    channels = {"poa_global": light, "temp_air": air, "wind_speed": wind, "temp_module": module, "power": 0.9 * light}
    return {name: values.round(1) for name, values in channels.items()}


def plant(name: str, arrays: int) -> str:
    return f"[[plant]]\nid = '{name}'\ntimezone = 'UTC'\narray = [{', '.join(map(ARRAY.format, range(arrays)))}]\n"


def columns_of_one_file(folder: Path, count: int) -> None:
    """A day of one plant every 5 minutes, with a column of power and a source for each array."""
    seconds = np.arange(0, 86_400, 300)
    site = weather(seconds, 0)
    powers = {f"P{number}": site["power"] for number in range(count)}
    pl.DataFrame({"time": START + seconds, "G": site["poa_global"], "T": site["temp_air"], **powers}).write_csv(folder / "in/wide.csv")
    keys = ["channels = { poa_global = 'G', temp_air = 'T' }"]
    keys += [f"array = 'a{number}'\nchannels = {{ power = 'P{number}' }}" for number in range(count)]
    sources = "".join(f"[[source]]\nid = 's{number}'\nfiles = 'wide.csv'\nplant = 'p'\n{each}\n" for number, each in enumerate(keys))
    (folder / "fleet.toml").write_text(plant("p", count) + sources)


def files_with_a_source_each(folder: Path, count: int) -> None:
    """An hour of each plant, in a file of its own."""
    seconds = np.arange(43_200, 46_800, 300)
    text = pl.DataFrame({"time": START + seconds, **weather(seconds, 0)}).write_csv()
    fleet = []
    for number in range(count):
        (folder / f"in/export-{number}-june.csv").write_text(text)
        fleet.append(plant(f"p{number}", 1) + f"[[source]]\nid = 's{number}'\nfiles = 'export-{number}-*.csv'\nplant = 'p{number}'\n")
    (folder / "fleet.toml").write_text("".join(fleet))


def cost_of_run(folder: Path) -> Cost:
    return measure([BINARY, "run", "--config", folder / "fleet.toml", "--out", folder / "out", "--replace", folder / "in"])


def many_sources(work: Path) -> None:
    shapes: list[tuple[Callable[[Path, int], None], int]] = [(columns_of_one_file, 200), (files_with_a_source_each, 1000)]
    for make, count in shapes:
        folders = [work / f"{make.__name__}-{size}" for size in [count, 10 * count]]
        for folder, size in zip(folders, [count, 10 * count], strict=True):
            (folder / "in").mkdir(parents=True)
            make(folder, size)
        costs = [median(each) for each in zip(*[list(map(cost_of_run, folders)) for _ in range(RUNS)], strict=True)]
        for folder, cost in zip(folders, costs, strict=True):
            print(f"{folder.name} | {cost} | {cost.wall / costs[0].wall:.1f} times, {cost.cpu / costs[0].cpu:.1f} in CPU", flush=True)


def large_plants(work: Path) -> None:
    """30 days of one plant."""
    for arrays, step in [(500, 60), (1, 1)]:
        folder = work / f"{arrays}-arrays"
        (folder / "in").mkdir(parents=True)
        (folder / "fleet.toml").write_text(plant("p", arrays))
        seconds = np.arange(0, 30 * 86_400, step)
        for number in range(arrays):
            rows = pl.DataFrame({"time": START + seconds, "plant": "p", "array": f"a{number}", **weather(seconds, number)})
            rows.write_csv(folder / f"in/{number}.csv")
        config = ["--config", folder / "fleet.toml"]
        pvtherm("run", *config, "--out", folder / "out", folder / "in")
        for job in [["report"], ["fit"]]:
            cost = measure([BINARY, *job, *config, "--from", folder / "out", "--out", folder / job[0]])
            print(f"{arrays} arrays every {step} s, {' '.join(job)} | {cost}", flush=True)
