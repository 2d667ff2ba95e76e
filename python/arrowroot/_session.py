"""Settings, and the ways to start work under them."""

import json
import logging
import os
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from . import _native
from ._arguments import Location, option_value, variable_text
from ._errors import Error
from ._functions import Functions
from ._result import Result
from ._tables import Table, read_rows
from ._work import Work

MAX_THREADS = 1024


def _text_of(location: Location | None) -> str | None:
    return None if location is None else os.fsdecode(location)


class Session(Functions):
    """Every function, `sql` and `run`, with threads, a memory limit and views of its own.

    The settings are the command's flags of the same names. `memory_limit` is in bytes, or text such as "2GB".
    """

    __module__ = "arrowroot"

    def __init__(
        self,
        *,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        engine: Literal["auto", "memory", "relational"] = "auto",
        cluster: str | None = None,
        work_dir: Location | None = None,
        strict: bool = False,
        pedantic: bool = False,
        escape_formulas: bool = False,
    ) -> None:
        if threads is not None and not 1 <= threads <= MAX_THREADS:
            raise Error(f"threads is {threads}", f"give a number from 1 to {MAX_THREADS}")
        self._work = Work(
            {
                "threads": threads,
                "memory_limit": None if memory_limit is None else str(memory_limit),
                "engine": engine,
                "cluster": cluster,
                "work_dir": _text_of(work_dir),
                "strict": strict,
                "pedantic": pedantic,
                "escape_formulas": escape_formulas,
            }
        )
        self._start()

    def _start(self) -> None:
        """So that a wrong setting fails where it is given."""
        with self._work:
            pass

    def _query(self, name: str, table: object) -> _native.Query:
        if isinstance(table, Result):
            return table._query_in(self)
        if isinstance(table, str | os.PathLike):
            with self._work as native:
                return native.open(os.fsdecode(table))
        # Not as part of the session's work: the stream's maker may be waiting for one of its results.
        rows = read_rows(name, table)
        with self._work as native:
            return native.rows(rows)

    def _call(self, function: str, parameters: Mapping[str, _native.Parameter], given: dict[str, Any]) -> Result:
        if "seed" in parameters and given.get("seed") is None:
            # Drawn once, so that the rows that are shown, written and converted are of one run.
            given["seed"] = secrets.randbits(48)
            logging.getLogger("arrowroot").info("%s: pass seed=%d to repeat this run", function, given["seed"])
        arguments: list[tuple[str, object]] = []
        for name, value in given.items():
            if name in parameters and value is None:
                continue
            # A name that is not known goes on, for the error that suggests the nearest.
            takes_table = parameters[name].kind == "Table" if name in parameters else False
            if takes_table and not isinstance(value, str | os.PathLike):
                arguments.append((name, self._query(name, value)))
            else:
                arguments.append((name, option_value(name, value) if name in parameters else None))
        with self._work as native:
            return Result(self, native.call(function, arguments), given.get("seed"))

    def sql(self, query: str, /, **tables: Table) -> Result:
        """Plans a query, in which each keyword names a table. Statements before the last run at once."""
        named = [(name, self._query(name, table)) for name, table in tables.items()]
        with self._work as native:
            return Result(self, native.sql(query, named))

    def run(
        self,
        pipeline: Location,
        vars: Mapping[str, Any] | None = None,
        *,
        select: str | Iterable[str] = (),
        force: bool = False,
        summary: Location | None = None,
        report: Location | None = None,
    ) -> dict[str, Any]:
        """Runs a pipeline's file, as `arrowroot run` with those flags does, and returns its summary.

        If a step fails, the `Error` has the summary.
        """
        given = {
            "variables": [(name, variable_text(name, value)) for name, value in (vars or {}).items()],
            "steps": [select] if isinstance(select, str) else list(select),
            "force": force,
            "summary": _text_of(summary),
            "report": _text_of(report),
        }
        with self._work as native:
            text, fault = native.run(pipeline, given)
        outcome: dict[str, Any] = json.loads(text)
        if fault:
            fault.summary = outcome
            raise fault
        return outcome
