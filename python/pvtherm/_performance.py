"""Losses, trends and forecasts, on the tables of `estimate` or `run`, or on stored ones."""

import datetime
import json
from collections.abc import Callable
from typing import Any, Literal

from pvtherm import _native
from pvtherm._analysis import Plants, _results
from pvtherm._frames import Kind, from_rows, usual_kind
from pvtherm._tables import Date, Path, Tables, choose, split_inputs
from pvtherm.errors import ConfigError

PARSERS: dict[str, Callable[[str], Any]] = {
    "hour": lambda text: datetime.datetime.fromisoformat(text.replace("Z", "+00:00")),
    "since": datetime.date.fromisoformat,
    "until": datetime.date.fromisoformat,
}
TEXTS = {"plant", "array", "findings", "note", "t98_level", "temp_source"}


def _frame(listed: tuple[list[str], str], tables: Tables | Path, frames: Kind | None) -> Any:
    columns, text = listed
    kind = tables._kind if isinstance(tables, Tables) and not frames else usual_kind(frames)

    def cell(name: str, value: Any) -> Any:
        if value is None:
            return float("nan") if kind == "pandas" and name not in TEXTS and name not in PARSERS else None
        return PARSERS[name](value) if name in PARSERS else value

    rows = [{name: cell(name, row[name]) for name in columns} for row in json.loads(text)]
    return from_rows(rows, kind) if rows else from_rows([dict.fromkeys(columns)], kind)[:0]


def losses(
    tables: Tables | Path,
    *,
    by: Literal["plant", "array"] = "plant",
    config: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    frames: Kind | None = None,
) -> Any:
    """Plants or arrays, worst first by lost energy, as `pvtherm losses` gives them. docs/losses.md defines each column.

    Args:
        tables: What `estimate` or `run` returned, or a folder or URL with its fleet file as `config`.
        since, until: The first and last local date.
    """
    if by not in ("plant", "array"):
        raise ConfigError(f'by is "plant" or "array", and not {by!r}')
    return _frame(_native.losses(_results(tables, config), choose(plant, since, until), by == "array"), tables, frames)


def trends(
    tables: Tables | Path,
    *,
    config: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    frames: Kind | None = None,
) -> Any:
    """Each array's ageing (% a year) and thermal stress, as `pvtherm trends` gives them. The arguments are those of `losses`."""
    return _frame(_native.trends(_results(tables, config), choose(plant, since, until)), tables, frames)


def forecast(
    tables: Tables | Path,
    weather: Any,
    *,
    config: Path | None = None,
    coefficients: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    frames: Kind | None = None,
) -> Any:
    """Hourly temperature (°C) and power (W) for a weather forecast, as `pvtherm forecast` gives them. It stores nothing.

    Args:
        tables: The results that tell what each array has learned, as for `losses`.
        weather: Files or frames, as the inputs of `run`.
        since, until: The first and last UTC date of the hours.
    """
    paths, named, _ = split_inputs(weather)
    return _frame(_native.forecast(_results(tables, config, coefficients), choose(plant, since, until), paths, named), tables, frames)
