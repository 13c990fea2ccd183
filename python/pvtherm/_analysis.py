"""Fitting, comparing and reporting, on the tables of `estimate` or `run`, or on stored ones."""

import html
import json
import os
import pathlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pvtherm import _native
from pvtherm._frames import Kind, from_rows, usual_kind
from pvtherm._tables import Date, Path, Tables, choose
from pvtherm.errors import ConfigError

Plants = str | Iterable[str] | None


@dataclass(frozen=True, repr=False)
class Coefficients:
    """`fits` has a dict for each model and array, with `coefficients`, `standard_errors` and the `held_out` score."""

    toml: str
    summary: str
    fits: list[dict[str, Any]]

    def save(self, path: Path) -> None:
        """Writes the file that `coefficients=` and `--coefficients` take."""
        pathlib.Path(path).write_text(self.toml, encoding="utf-8")

    def __repr__(self) -> str:
        return self.summary


@dataclass(frozen=True)
class Report:
    """One HTML page that works offline. It shows itself in a notebook."""

    html: str = field(repr=False)

    def save(self, path: Path) -> None:
        pathlib.Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        page = html.escape(self.html)
        return f'<iframe title="pvtherm report" sandbox="allow-scripts allow-downloads" style="width:100%;height:900px;border:0;background:#fff" srcdoc="{page}"></iframe>'


def _results(tables: Tables | Path, config: Path | None, coefficients: Path | None = None) -> _native.Results:
    if not isinstance(tables, Tables):
        return _native.open(os.fspath(tables), config, coefficients)
    if config or coefficients:
        raise ConfigError("config and coefficients are for stored tables; these have the ones that they were made with")
    return tables._results


def fit(
    tables: Tables | Path,
    *,
    config: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    pooled: bool = False,
    networks: bool = True,
    seed: int = 1,
    out: Path | None = None,
) -> Coefficients:
    """Fits every model whose inputs are there, on all days but those held out to score it, as `pvtherm fit` does.

    Args:
        tables: What `estimate` or `run` returned, or a folder or URL with its fleet file as `config`.
        since, until: The first and last UTC date.
        pooled: Fit arrays of one module type together.
        networks: Also train the neural networks, which take most of the time. `seed` sets their starting weights.
        out: A file to save them to.
    """
    text, summary, fits = _native.fit(_results(tables, config), choose(plant, since, until), (seed, networks), pooled)
    coefficients = Coefficients(text, summary, json.loads(fits))
    if out:
        coefficients.save(out)
    return coefficients


def evaluate(
    tables: Tables | Path,
    *,
    config: Path | None = None,
    coefficients: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    fit_at: str | None = None,
    networks: bool = True,
    seed: int = 1,
    frames: Kind | None = None,
) -> dict[str, Any]:
    """Compares the models on held-out days, as `pvtherm evaluate` does. The arguments are those of `fit`.

    `fit_at` names a plant whose NOCT-2p fit is applied at the others.

    Returns:
        The frames `scores`, `bins`, `power_effect`, `transfer` and `climate`. Errors are in K, or for power in W a module.
    """
    sheets = json.loads(_native.evaluate(_results(tables, config, coefficients), choose(plant, since, until), (seed, networks), fit_at))
    kind = tables._kind if isinstance(tables, Tables) and not frames else usual_kind(frames)
    return {name: from_rows(rows, kind) for name, rows in sheets.items()}


def report(
    tables: Tables | Path,
    *,
    config: Path | None = None,
    coefficients: Path | None = None,
    plant: Plants = None,
    since: Date | None = None,
    until: Date | None = None,
    title: str = "Cell temperature report",
    details: int = 100,
    out: Path | None = None,
) -> Report:
    """The page of `pvtherm report`, with charts for the `details` worst arrays. The other arguments are those of `fit`."""
    page = Report(_native.report(_results(tables, config, coefficients), choose(plant, since, until), title, details))
    if out:
        page.save(out)
    return page
