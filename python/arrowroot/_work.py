"""One piece of work at a time in a session, and what it had to say."""

import logging
import threading
from typing import Any

from . import _native
from ._errors import warn


class Work:
    """Gives the native session to one thread at a time, so that notices and Ctrl-C reach the call that they are for."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings
        self._lock = threading.RLock()
        self._native: _native.Session | None = None

    def __enter__(self) -> _native.Session:
        self._lock.acquire()
        try:
            self._native = self._native or _native.Session(self._settings)
        except BaseException:
            self._lock.release()
            raise
        return self._native

    def __exit__(self, *raised: object) -> None:
        try:
            notices = self._native.take_notices() if self._native else []
        finally:
            self._lock.release()
        for text, is_warning in notices:
            (warn if is_warning else logging.getLogger("arrowroot").info)(text)
