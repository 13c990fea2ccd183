"""From frames or files to tables, and reading stored ones."""

import datetime
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

from pvtherm import _native
from pvtherm._frames import Kind, from_arrow, kind_of, to_arrow, usual_kind, zone_name
from pvtherm._pandas import to_pandas
from pvtherm.errors import ConfigError, PvthermWarning

Path = str | os.PathLike[str]
Date = str | datetime.date
Chosen = tuple[list[str] | None, str | None, str | None]
EVERYTHING: Chosen = (None, None, None)


class Tables(Mapping[str, Any]):
    """Frames by the table's name, such as `hourly`, `flat_samples`, `hcpv_samples`, `daily`, `events` and `rejects`.

    Times are UTC. schemas/tables.md has each column with its unit. Printing it tells what each array was given, and why a result is missing.
    """

    def __init__(self, results: _native.Results, kind: Kind) -> None:
        self._results, self._kind = results, kind
        self._frames: dict[str, Any] = {}
        # While these live, pandas copies a column of the results before a user's change to it.
        self._originals: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._results.names:
            raise KeyError(f"{name!r}; the tables are {', '.join(self)}")
        if name not in self._frames:
            self._frames[name] = self._frame(name)
        return self._frames[name]

    def _frame(self, name: str) -> Any:
        table = self._results.table(name, EVERYTHING)
        if self._kind != "pandas":
            return from_arrow(table, self._kind)
        return self._originals.setdefault(name, to_pandas(table, may_lend=True)).copy(deep=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self._results.names)

    def __len__(self) -> int:
        return len(self._results.names)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self)})\n{self._results.explanation}".rstrip()

    def __getstate__(self) -> dict[str, Any]:
        # The frames that were handed out go along, as their user may have changed them.
        return {"results": _native.to_pickled(self._results), "kind": self._kind, "frames": self._frames}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._results, self._kind = _native.from_pickled(state["results"]), state["kind"]
        self._frames, self._originals = dict(state["frames"]), {}


def choose(plant: str | Iterable[str] | None, since: Date | None, until: Date | None) -> Chosen:
    def date(day: Date | None) -> str | None:
        if isinstance(day, datetime.datetime):
            day = (day.astimezone(datetime.timezone.utc) if day.tzinfo else day).date()
        return None if day is None else str(day)

    return None if plant is None else [plant] if isinstance(plant, str) else list(plant), date(since), date(until)


def _plain(key: str, value: Any) -> Any:
    """The setting `key` as JSON holds it: NumPy's numbers as Python's, and dates and zones by their names."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _plain(f"{key}.{name}".removeprefix("."), each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, each) for each in value]
    if isinstance(value, datetime.tzinfo):
        if name := zone_name(value):
            return name
        raise ConfigError(f'{key}: {value!r} has no IANA name; give one, such as "Europe/Madrid"')
    if isinstance(value, float) and not math.isfinite(value):
        raise ConfigError(f"{key} is {value}; give a finite number, or None or nothing for a value that is not known")
    return value if value is None or isinstance(value, str | int | float) else str(value)


def split_inputs(inputs: Any) -> tuple[list[Path], list[tuple[str, object]], Kind | None]:
    """The paths, the frames with their names, and the kind of the first frame."""
    given = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str) and not hasattr(inputs, "columns") else [inputs]
    named = list(given.items()) if isinstance(given, Mapping) else [(f"frame {number}", each) for number, each in enumerate(given, 1)]
    paths: list[Path] = [each for _, each in named if isinstance(each, str | os.PathLike)]
    tables = [(name, each) for name, each in named if not isinstance(each, str | os.PathLike)]
    return paths, [(name, to_arrow(each)) for name, each in tables], kind_of(tables[0][1]) if tables else None


def estimate(
    frame: Any, *, timezone: str | datetime.tzinfo | None = None, kind: str = "flat_plate", coefficients: Path | None = None, **keys: Any
) -> Tables:
    """Estimates one array's temperature, calibrating to its sensor if it has one, and judges its sensors.

    Args:
        frame: pandas, Polars or Arrow, with a `time` column or a DatetimeIndex. Columns have pvlib's names: `poa_global`, `ghi`,
            `dni` (W/m²), `temp_air`, `temp_module` (°C), `wind_speed` (m/s), `power` (W) and the other channels.
        timezone: The plant's, as an IANA name or an offset. It sets the local days, and is needed if the times have no zone.
        kind: "flat_plate" or "hcpv".
        coefficients: A file from `fit`.
        **keys: Any key of a plant or an array in schemas/fleet.md, such as `noct` (°C), `rated_power` (W), `gamma` (1/K) or
            `latitude` (degrees). `plant` and `array` name them. `source` takes a source's keys as a dict, as in
            `source={"time": {"label": "end", "interval": "15m"}}`, and so do the sections `hourly`, `daily`, `samples`, `ranges` and `calibration`.

    Returns:
        Frames of the kind that went in.
    """
    arguments = json.dumps(_plain("", {"timezone": timezone, "kind": kind, **keys}))
    return Tables(_native.estimate(to_arrow(frame), arguments, coefficients), kind_of(frame))


def run(
    config: Path | Mapping[str, Any],
    inputs: Any,
    *,
    assets: Any = None,
    out: Path | None = None,
    replace: bool = False,
    layout: Literal["date", "year"] | None = None,
    coefficients: Path | None = None,
    frames: Kind | None = None,
) -> Tables:
    """Runs a fleet, as `pvtherm run` does.

    Args:
        config: The fleet file, or its keys as a dict. With `assets`, an empty dict is enough.
        inputs: Files, folders or frames. A dict gives frames the file names by which the sources know them.
        assets: A frame or a file with a row for each array, in place of the file of the fleet's asset list.
        out: A folder to write Parquet to. Readings of earlier runs in it are kept, unless `replace` is set.
        layout: Whether `out` gets a folder for each date or for each year. By default it keeps its own, and a new one is by date.
        coefficients: A file from `fit`.
        frames: The kind to return. By default it is that of the first frame among the inputs, or else pandas.
    """
    paths, tables, given_kind = split_inputs(inputs)
    kind = given_kind if given_kind and not frames else usual_kind(frames)
    fleet = {"path": None, "keys": json.dumps(_plain("", config))} if isinstance(config, Mapping) else {"path": config, "keys": None}
    asset_list = assets if assets is None or isinstance(assets, str | os.PathLike) else to_arrow(assets)
    return Tables(_native.run((fleet, asset_list), coefficients, paths, tables, out, (replace, layout)), kind)


def read(
    place: Path,
    table: str,
    *,
    plant: str | Iterable[str] | None = None,
    since: Date | None = None,
    until: Date | None = None,
    config: Path | None = None,
    frames: Kind | None = None,
) -> Any:
    """Reads the latest revision of a stored table's rows, sorted by key.

    Args:
        place: The folder or URL that `run`, the sink or `compact` wrote.
        plant: One or several; all by default.
        since, until: The first and last UTC date.
        config: A fleet file, for a cloud store's `[sink.options]`.
        frames: The kind to return; pandas by default.
    """
    return from_arrow(_native.open(os.fspath(place), config, None).table(table, choose(plant, since, until)), usual_kind(frames))


def _to_midpoints(tables: Tables, plant: str) -> list[int]:
    """The microseconds from a stamp to its sample, for each way in which the plant's sources label their rows.

    A sample has the time of its irradiance, so where the sources differ, only those that send irradiance count.
    """
    by_source = tables._results.to_midpoints(plant)
    if len(set(by_source.values())) > 1:
        readings = from_arrow(tables._results.table("readings", EVERYTHING), "pandas")
        for channel in ["poa_global", "dni", "ghi"]:
            if senders := set(readings["source"][readings[channel].notna()]):
                return sorted({by_source.get(source, 0) for source in senders})
    return sorted(set(by_source.values()))


def cell_temperature(tables: Tables, index: Any = None) -> Any:
    """One array's cell temperature (°C) as a pandas Series, which pvlib's ModelChain takes as the column `cell_temperature`.

    With `index`, a DatetimeIndex with a zone, it has those times, and NaN where there is no sample. For means, the index can have the
    stamps that went in, which start or end each interval, or the intervals' midpoints. Without an index, it has the midpoints.
    """
    import pandas as pd

    both = [from_arrow(tables._results.table(name, EVERYTHING), "pandas") for name in ["flat_samples", "hcpv_samples"]]
    samples = pd.concat([frame[["plant", "array", "time", "temp_cell_estimate"]] for frame in both if len(frame)] or both[:1])
    if len(samples[["plant", "array"]].drop_duplicates()) > 1:
        raise ConfigError("the tables are of several arrays; take temp_cell_estimate from the rows of one")
    series = samples.set_index("time")["temp_cell_estimate"].rename("cell_temperature")
    if index is None:
        return series
    if index.tz is None:
        raise ConfigError("the index has no zone; give it one with tz_localize")
    shifts = [0, *(_to_midpoints(tables, samples["plant"].iloc[0]) if len(samples) else [])]
    times = max((index + pd.Timedelta(microseconds=shift) for shift in shifts), key=lambda times: times.isin(series.index).sum())
    if len(index) and not times.isin(series.index).any():
        span = f"they run from {series.index.min()} to {series.index.max()}" if len(series) else "there are none"
        warnings.warn(f"no time of the index is that of a sample, so every value is NaN; {span}", PvthermWarning, stacklevel=2)
    return series.reindex(times).set_axis(index)
