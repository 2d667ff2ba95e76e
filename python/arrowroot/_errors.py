"""What is raised, and what is warned of."""

import inspect
import warnings
from typing import Any


class Error(Exception):
    """A failure, with the command's message. `kind` is a word such as "Data" or "NotFound", and `help` the way out."""

    __module__ = "arrowroot"

    #: The summary of a pipeline that failed.
    summary: dict[str, Any] | None = None

    def __init__(self, message: str, help: str | None = None, kind: str = "Usage") -> None:
        super().__init__(message, help, kind)
        self.message, self.help, self.kind = message, help, kind

    def __str__(self) -> str:
        return f"{self.message}\n  help: {self.help}" if self.help else self.message


class DataWarning(UserWarning):
    """A warning or a caution about the data, with the command's message."""

    __module__ = "arrowroot"


def warn(text: str) -> None:
    """Points at the caller's line, however deep in this package it is found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, DataWarning, stacklevel=level)
