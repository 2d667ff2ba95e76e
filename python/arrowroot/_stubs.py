"""Writes the type stubs of the functions from their declarations: `python -m arrowroot._stubs python/arrowroot`."""

import sys
from inspect import Parameter
from pathlib import Path

from . import _default, _native
from ._functions import signature_of

HEADING = "# Made by `python -m arrowroot._stubs`. Do not edit.\n"

TYPES = {
    "Table": "Table",
    "Number": "float",
    "Integer": "int",
    "Boolean": "bool",
    "Text": "str | date",
    "Id": "str | int",
    "Sequence": "int | str | date",
    "Location": "Location",
    "Numbers": "float | Iterable[float]",
    "Texts": "str | Iterable[str]",
}

IMPORTS = """
from collections.abc import Iterable
from datetime import date
from inspect import Signature
from typing import Any, Literal

from . import _native
from ._arguments import Location
from ._result import Result
from ._tables import Table

METHODS: dict[str, Any]

def signature_of(parameters: list[_native.Parameter]) -> Signature: ...

class Functions:
"""


def _method(name: str, summary: str, parameters: list[_native.Parameter]) -> str:
    arguments = ["self"]
    for declared, made in zip(parameters, list(signature_of(parameters).parameters.values())[1:], strict=True):
        if not declared.is_positional and "*" not in arguments:
            arguments.append("*")
        kind = f"Literal{declared.choices}" if declared.choices else TYPES[declared.kind]
        default = "" if made.default is Parameter.empty else f" | None = {made.default!r}"
        arguments.append(f"{declared.name}: {kind}{default}")
    listed = "".join(f"        {argument},\n" for argument in arguments)
    return f"    def {name}(\n{listed}    ) -> Result:\n        {summary!r}\n"


def stubs() -> dict[str, str]:
    """The text of each file."""
    methods = [_method(name, text.splitlines()[2], parameters) for name, text, parameters in _native.functions()]
    bound = "".join(f"{name} = _session.{name}\n" for name in _default.__all__)
    exports = f"__all__ = {_default.__all__}"
    return {
        "_functions.pyi": HEADING + IMPORTS + "".join(methods),
        "_default.pyi": f"{HEADING}\nfrom ._session import Session\n\n{exports}\n\n_session: Session\n{bound}",
    }


if __name__ == "__main__":
    for file_name, text in stubs().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
