"""Other libraries' tables as rows. None of those libraries is imported here: one that made a table is loaded."""

import os
import sys
import weakref
from collections.abc import Callable, Sized
from typing import Any, Protocol

from ._errors import Error, warn
from ._native import Rows


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyFrame(Protocol):
    def collect(self) -> Any: ...


class Series(Protocol):
    def to_frame(self) -> Any: ...


Table = ArrowStream | LazyFrame | Series | str | os.PathLike[str]

# What keeps each stream that has been read from passing its id on to a new one.
_read_streams: dict[int, object] = {}


def _is_instance(table: object, library: str, *classes: str) -> bool:
    return library in sys.modules and isinstance(table, tuple(getattr(sys.modules[library], it) for it in classes))


def _with_index_as_columns(frame: Any) -> Any:
    """Unnamed row numbers are no data, and nor is an index that repeats a column."""
    index = frame.index
    kept = [
        level
        for level, name in enumerate(index.names)
        if (index.get_level_values(level).dtype.kind not in "iu" if name is None else name not in frame.columns)
    ]
    return (frame.reset_index(level=kept) if kept else frame).reset_index(drop=True)


def _without_null_type(dtype: Any) -> Any:
    """Polars gives a column of nothing but None a buffer, which Arrow refuses. As text it means the same."""
    polars = sys.modules["polars"]
    if isinstance(dtype, polars.List):
        return polars.List(_without_null_type(dtype.inner))
    if isinstance(dtype, polars.Struct):
        return polars.Struct({field.name: _without_null_type(field.dtype) for field in dtype.fields})
    return polars.String if dtype == polars.Null else dtype


def _as_stream(table: Any) -> Any:
    if _is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if _is_instance(table, "polars", "Series") or _is_instance(table, "pandas", "Series"):
        table = table.to_frame()
    if _is_instance(table, "polars", "DataFrame"):
        return table.cast({name: new for name, old in table.schema.items() if (new := _without_null_type(old)) != old})
    if _is_instance(table, "pandas", "DataFrame"):
        return _with_index_as_columns(table)
    return table


def _mark_as_read(name: str, stream: object) -> None:
    key = id(stream)
    if key in _read_streams:
        raise Error(
            f"{name} is a stream that has been read already, and would now give no rows or only some",
            "read it into a table first, as with pyarrow.table(stream), and pass that",
        )
    forget: Callable[[object], object] = lambda _: _read_streams.pop(key)  # noqa: E731
    try:
        _read_streams[key] = weakref.ref(stream, forget)
    except TypeError:
        _read_streams[key] = stream


def read_rows(name: str, table: object) -> Rows:
    """All the rows that the argument `name` has now, in its own buffers."""
    try:
        stream = _as_stream(table)
        if not hasattr(type(stream), "__arrow_c_stream__"):
            raise Error(
                f"{name} is of type {type(table).__name__}, which is no table",
                "pass a pandas, Polars, pyarrow or DuckDB table, a location, or a result",
            )
        # What does not know its length may have nothing to give a second time.
        is_read_once = not isinstance(stream, Sized)
        if is_read_once:
            _mark_as_read(name, stream)
        rows = Rows.read(stream.__arrow_c_stream__())
    except Error as fault:
        if fault.kind == "Usage":
            raise
        raise Error(f"{name}: {fault.message}", fault.help, "Data") from None
    except Exception as cause:
        raise Error(f"{name} cannot be read as an Arrow table: {cause}", None, "Data") from cause
    if is_read_once and not len(rows):
        warn(f"{name} is a stream with no rows; if something else has read it, they are gone")
    return rows
