"""A table as a pandas frame, with as few copies as is safe."""

import importlib
import importlib.util
from typing import Any

import numpy as np

from pvtherm import _native

# From this many rows on, empty columns are worth sharing.
_MANY_ROWS = 20_000


def _repeated(values: Any, repeats: list[int] | None) -> Any:
    if repeats is None:
        return values
    if len(values) != 1:
        return np.repeat(values, repeats)
    # Zeros take no memory until they are written.
    return np.full(repeats[0], values[0]) if any(values.tobytes()) else np.zeros(repeats[0], values.dtype)


def _major_version() -> int:
    return int(importlib.import_module("pandas").__version__.partition(".")[0])


def _numbers(values: Any) -> Any:
    import pandas as pd

    if values.dtype.kind != "M":
        return values
    if values.dtype == "datetime64[D]":
        return values.astype(object)
    if _major_version() < 3:
        return pd.DatetimeIndex(values, tz="UTC")
    # Only counts are taken without a copy.
    return pd.array(values.view("int64"), dtype=pd.DatetimeTZDtype("us", "UTC"), copy=False)


def _texts_alone(texts: list[str | None], repeats: list[int] | None) -> Any:
    import pandas as pd

    column = pd.Series(texts, dtype=None if any(texts) else object)
    return column if repeats is None else column.repeat(repeats).reset_index(drop=True)


def _texts_by_pyarrow(frame: _native.Frame) -> dict[str, Any]:
    import pandas as pd

    table = importlib.import_module("pyarrow").table(frame.texts())
    usual_type = pd.Index([""]).dtype
    convert = getattr(usual_type, "__from_arrow__", lambda column: column.to_pandas())
    return dict(zip(table.column_names, map(convert, table.columns), strict=True))


def to_pandas(frame: _native.Frame, may_lend: bool) -> Any:
    """With `may_lend`, the result may be the table's own memory.

    The caller must then keep it unchanged for as long as the table can be read, and hand out only shallow copies.
    Since version 3, pandas copies a shared column before it writes to it; an older one gets no shared column.
    """
    import pandas as pd

    may_share = _major_version() >= 3
    has_pyarrow = importlib.util.find_spec("pyarrow") is not None
    texts = _texts_by_pyarrow(frame) if has_pyarrow else {}
    columns: dict[str, Any] = {}
    index = pd.RangeIndex(frame.rows)
    empty = None
    for name, content, repeats in _native.to_columns(frame, may_lend and may_share, not has_pyarrow):
        if content is None:
            columns[name] = texts[name]
        elif isinstance(content, list):
            columns[name] = _texts_alone(content, repeats)
        else:
            values = np.asarray(content)
            is_empty = values.dtype.kind == "f" and len(values) == 1 and np.isnan(values[0])
            if may_share and is_empty and len(index) >= _MANY_ROWS:
                empty = pd.Series(_repeated(values, repeats), index, copy=False) if empty is None else empty
                columns[name] = empty
            else:
                columns[name] = _numbers(_repeated(values, repeats))
    return pd.DataFrame(columns, index, copy=False)
