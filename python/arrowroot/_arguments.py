"""Python's values as options and as a pipeline's variables."""

import datetime
import decimal
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import Error

Location = str | os.PathLike[str]


def option_value(name: str, value: Any) -> Any:
    """None, a bool, an int, a float, a str, or a list of those."""
    if value is None or isinstance(value, bool | str | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, numbers.Integral) and not hasattr(value, "dtype"):
        return int(value)
    if getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m") and not getattr(value, "shape", ()):
        # NumPy would give a time in nanoseconds as a bare int.
        return str(value)
    if hasattr(value, "tolist"):
        return option_value(name, value.tolist())
    if isinstance(value, numbers.Real | decimal.Decimal):
        return float(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping):
        return [option_value(name, item) for item in value]
    raise Error(f"{name} cannot be of type {type(value).__name__}", "give a number, a bool, text, a date or a list")


def variable_text(name: str, value: Any) -> str:
    """As it would follow `--var NAME=`."""
    value = option_value(name, value)
    if value is None:
        raise Error(f"the variable {name} is None", "leave it out to keep its default")
    if not isinstance(value, list):
        return str(value).lower() if isinstance(value, bool) else str(value)
    items = [variable_text(name, item) for item in value]
    if not items or any(item != item.strip() or set(item) & set(",[]") for item in items):
        raise Error(
            f"the list {name} is empty, or has an item with a comma, a bracket or a space at an end",
            "write that list in the pipeline's file",
        )
    return ",".join(items)
