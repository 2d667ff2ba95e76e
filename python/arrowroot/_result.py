"""A query that runs when its rows are needed."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import Location
from ._errors import Error
from ._picture import Figure, Picture

if TYPE_CHECKING:
    import pandas
    import pyarrow

    import polars

    from ._session import Session

SHOWN_ROWS = 20


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as cause:
        raise Error(f"this needs the package {name}: {cause}", f"pip install {name}") from cause


class Result:
    """The rows of a call or a query. It can be another call's table.

    It runs when it is written, shown or converted. A conversion keeps the rows, so that it runs no more after that.
    """

    __module__ = "arrowroot"

    def __init__(self, session: "Session", query: _native.Query, seed: int | None = None) -> None:
        self._session, self._planned = session, query
        self._rows: _native.Rows | None = None
        self._preview: tuple[str, str, bool] | None = None
        #: The seed of a function that has one, given or drawn.
        self.seed = seed

    @property
    def columns(self) -> list[str]:
        """The names of the columns. Nothing runs for them."""
        return self._planned.columns()

    def _kept_rows(self) -> _native.Rows:
        with self._session._work as native:
            if self._rows is None:
                self._rows, self._preview = native.collect(self._planned), None
            return self._rows

    def _query_in(self, session: "Session") -> _native.Query:
        if self._rows is None and session is self._session:
            return self._planned
        rows = self._kept_rows()
        with session._work as native:
            return native.rows(rows)

    def keep(self) -> "Result":
        """Runs now, and keeps the rows in memory for every later use. Returns this result."""
        self._kept_rows()
        return self

    def write(self, location: Location) -> int:
        """Replaces a file, or a folder if the text ends in `/`, all or nothing. Returns the number of rows."""
        with self._session._work as native:
            return native.write(self._planned, self._query_in(self._session), os.fsdecode(location))

    def to_arrow(self) -> "pyarrow.Table":
        """The rows as a pyarrow table."""
        return _library("pyarrow").table(self._kept_rows().without_views())

    def to_polars(self) -> "polars.DataFrame":
        """The rows as a Polars frame."""
        return _library("polars").DataFrame(self._kept_rows())

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a pandas frame. Integers with gaps get a nullable type, since floats would round large ids."""
        pandas, pyarrow, table = _library("pandas"), _library("pyarrow"), self.to_arrow()
        frame = table.to_pandas()
        for position, column in enumerate(table.columns):
            if column.null_count and pyarrow.types.is_integer(column.type):
                nullable = pandas.api.types.pandas_dtype(str(column.type).replace("u", "U").replace("i", "I"))
                frame.isetitem(position, column.to_pandas(types_mapper={column.type: nullable}.get))
        return frame

    def picture(self) -> Picture:
        """The figures that a report has of the functions called, which run for it. A notebook shows them."""
        with self._session._work as native:
            return Picture(Figure(*figure) for figure in native.figures(self._planned))

    def __arrow_c_schema__(self) -> object:
        return self._planned.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object:
        return self._kept_rows().__arrow_c_stream__(requested_schema)

    def _shown(self) -> tuple[str, str, str]:
        with self._session._work as native:
            if self._preview is None:
                self._preview = native.preview(self._query_in(self._session), SHOWN_ROWS)
            text, html, has_more = self._preview
        return text, html, f"The first {SHOWN_ROWS} rows; there are more." if has_more else ""

    def __repr__(self) -> str:
        text, _, remark = self._shown()
        return (text + remark).rstrip()

    def _repr_html_(self) -> str:
        _, html, remark = self._shown()
        return f"{html}<p>{remark}</p>" if remark else html
