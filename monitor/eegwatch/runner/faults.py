"""Faults of the runner's own workers, on their way to becoming technical alarms."""

import math
import os
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_CRASH_SHOWN_S = 60.0  # after the last exception of a worker that carries on


def in_words(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error) or type(error).__name__


class Faults:
    """Any thread sets and clears; the analysis thread reads. A fault outlives the session that met it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._faults: dict[tuple[str, str], tuple[str, float]] = {}  # (kind, who) -> (detail, expiry)

    def set(self, kind: str, detail: str, *, who: str = "", for_s: float = math.inf) -> None:
        with self._lock:
            self._faults[kind, who] = detail, time.monotonic() + for_s

    def clear(self, kind: str, *, who: str = "") -> None:
        """It lasts until it has been read once, so that the briefest fault is still logged."""
        with self._lock:
            if (kind, who) in self._faults:
                self._faults[kind, who] = self._faults[kind, who][0], 0.0

    def read(self) -> dict[str, str]:
        """The detail of each kind of alarm that should be raised now."""
        details: dict[str, list[str]] = {}
        with self._lock:
            for key, (detail, expiry) in list(self._faults.items()):
                details.setdefault(key[0], []).append(detail)
                if expiry < time.monotonic():
                    del self._faults[key]
        return {kind: "; ".join(parts) for kind, parts in details.items()}

    @contextmanager
    def guard(self, who: str) -> Iterator[None]:
        """Turns any exception into an alarm, and lets the worker carry on."""
        try:
            yield
        except Exception as error:
            if os.environ.get("EEGWATCH_DEBUG"):
                traceback.print_exc()
            detail = f"{who} failed ({type(error).__name__}: {error})"
            self.set("worker_failed", detail, who=who, for_s=_CRASH_SHOWN_S)
