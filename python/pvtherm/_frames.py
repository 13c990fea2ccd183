"""Frames of pandas, Polars and PyArrow, to Arrow and back. Each library is imported only when it is used."""

import datetime
import importlib
import importlib.util
import os
from typing import Any, Literal

import numpy as np

from pvtherm import _native
from pvtherm._pandas import to_pandas
from pvtherm.errors import ConfigError, InputError

Kind = Literal["pandas", "polars", "pyarrow"]
KINDS: tuple[Kind, ...] = ("pandas", "polars", "pyarrow")


def usual_kind(asked: Kind | None = None) -> Kind:
    """The one asked for, or else the first that is installed."""
    if asked is not None and asked not in KINDS:
        raise ConfigError(f"frames must be one of {', '.join(KINDS)}, not {asked!r}")
    return asked or next((kind for kind in KINDS if importlib.util.find_spec(kind)), "pandas")


def kind_of(frame: object) -> Kind:
    return usual_kind(next((kind for kind in KINDS if kind in _packages(frame)), None))


def zone_name(zone: datetime.tzinfo) -> str | None:
    """None for a zone that has neither an IANA name nor one offset."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    # dateutil knows a zone only by its file, which is named after it.
    if isinstance(file := getattr(zone, "_filename", None), str) and not file.startswith("<"):
        path = os.path.realpath(file) if os.path.isabs(file) and "zoneinfo/" not in file else file
        name = path.rpartition("zoneinfo/")[2].removeprefix("posix/")
        if not os.path.isabs(name):
            return name
    offset = zone.utcoffset(None)
    if offset is None:
        return None
    minutes = int(offset.total_seconds()) // 60
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _column(name: str, values: Any) -> tuple[str, str, bytes | tuple[list[str], bytes], str | None]:
    import pandas as pd

    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(np.asarray(values))
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if values.dtype.kind == "M":
        times = pd.DatetimeIndex(values)
        zone = None if times.tz is None else zone_name(times.tz) or "Etc/Unknown"
        return name, "time", times.to_numpy("datetime64[us]").view("int64").tobytes(), zone
    if values.dtype.kind in "iu" and not values.hasnans:
        return name, "int64", values.to_numpy("int64").tobytes(), None
    if values.dtype.kind in "iuf":
        kind = "float32" if values.dtype.kind == "f" and values.dtype.itemsize == 4 else "float64"
        numbers = values.to_numpy(kind) if isinstance(values.dtype, np.dtype) else values.to_numpy(kind, na_value=np.nan)
        return name, kind, numbers.tobytes(), None
    if pd.api.types.infer_dtype(values) == "string":
        places, texts = pd.factorize(values)
    else:
        # 1, 1.0 and True are equal, and are spelled differently.
        places, texts = np.where(values.isna(), -1, np.arange(len(values))), values
    return name, "text", ([str(text) for text in texts], places.astype("int64", copy=False).tobytes()), None


def _from_pandas(frame: Any) -> _native.Frame:
    """pandas's own export needs PyArrow, and refuses a column of mixed types."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a pandas {type(frame).__name__} is no frame; give a DataFrame")
    columns = [(str(name), values) for name, values in frame.items()]
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    for level in map(index.get_level_values, range(index.nlevels)):
        name = "time" if level.dtype.kind == "M" else level.name
        if name is not None and str(name) not in dict(columns):
            columns.insert(0, (str(name), level))
    if not columns:
        raise InputError("the frame is empty")
    return _native.from_columns([_column(name, values) for name, values in columns])


def _from_polars(frame: Any) -> Any:
    """Polars has types that Arrow lacks, and exports a column of only nulls in a form of its own. Either can be nested in another."""
    polars = importlib.import_module("polars")
    columns = []
    for name, kind in frame.schema.items():
        if kind == polars.Null:
            columns.append(frame[name].cast(polars.Float64))
        elif kind.is_nested() or str(kind) in {"Int128", "UInt128", "Object"}:
            columns.append(polars.Series(name, [None if value is None else str(value) for value in frame[name].to_list()], polars.String))
    return frame.with_columns(columns)


def _packages(frame: object) -> set[str]:
    return {base.__module__.partition(".")[0] for base in type(frame).__mro__}


def to_arrow(frame: Any) -> object:
    if "pandas" in _packages(frame):
        return _from_pandas(frame)
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(f"a {type(frame).__name__} is no frame; give one of pandas, Polars or PyArrow, and collect a lazy one first")
    return _from_polars(frame) if "polars" in _packages(frame) and hasattr(frame, "schema") else frame


def from_arrow(frame: _native.Frame, kind: Kind) -> Any:
    if kind == "polars":
        return importlib.import_module("polars").DataFrame(frame)
    return importlib.import_module("pyarrow").table(frame) if kind == "pyarrow" else to_pandas(frame, may_lend=False)


def from_rows(rows: list[dict[str, Any]], kind: Kind) -> Any:
    library = importlib.import_module(kind)
    if kind == "pyarrow":
        return library.Table.from_pylist(rows)
    return library.DataFrame(rows, infer_schema_length=None) if kind == "polars" else library.DataFrame(rows)
