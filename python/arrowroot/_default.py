"""The package's own functions: those of a session with the default settings."""

from ._functions import METHODS
from ._session import Session


class _DefaultSession(Session):
    def _start(self) -> None:
        """Its threads start with its first call, so that a process can still fork after the import."""


__all__ = [*METHODS, "run", "sql"]  # noqa: F822

_session = _DefaultSession()
globals().update({name: getattr(_session, name) for name in __all__})
