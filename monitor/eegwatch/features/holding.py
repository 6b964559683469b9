"""Slow measures that are refreshed less often than each second, live and on stored features alike."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from eegwatch._base.arrays import Bools, Floats, Ints
from eegwatch.features.families import Family
from eegwatch.features.table import FeatureTable, Preparation

CYCLE_S = 12  # every interval divides it, so that a scan can begin afresh at any multiple


def _following(end_s: float, before_s: float) -> int:
    """A window's second, or 0 after a gap. A measure is due at every multiple of its interval, so that all
    models refresh it together, and share the work."""
    return round(end_s) if round(end_s) == round(before_s) + 1 else 0


@lru_cache(maxsize=256)
def _one(family: Any) -> Any:
    """The same object for equal families, which a table then need not compare."""
    return family


class Holder:
    """One patient's features, window after window. A gap or a change of channels refreshes all."""

    def __init__(
        self, families: Sequence[Family], preparation: Preparation | None, every_s: Sequence[int]
    ) -> None:
        """``every_s`` has an entry for each family."""
        kinds: Sequence[Any] = families  # every family is hashable, which their protocol does not say
        self._families, self._preparation, self._every_s = list(map(_one, kinds)), preparation, every_s
        self._end_s = 0.0
        self._channels: tuple[str, ...] | None = None
        self._joined = np.empty((0, 0))
        self._values = [self._joined] * len(families)

    def values(self, table: FeatureTable) -> Floats:
        """The very array of the last window, where nothing is due."""
        window = table.window
        second = _following(window.end_s, self._end_s) if window.channels == self._channels else 0
        if due := [index for index, every_s in enumerate(self._every_s) if not second % every_s]:
            fresh = table.by_family([self._families[index] for index in due], self._preparation)
            for index, values in zip(due, fresh, strict=True):
                self._values[index] = values
            self._joined = np.concatenate(self._values, axis=1)
        self._end_s, self._channels = window.end_s, window.channels
        return self._joined


def measured_at(end_s: Floats, usable: Bools, every_s: int) -> Ints:
    """For each of a recording's windows, the one whose slow measures a ``Holder`` would give.

    ``usable`` is windows x channels.
    """
    sources = np.arange(len(end_s))
    for i in range(1, len(end_s)):
        if _following(float(end_s[i]), float(end_s[i - 1])) % every_s and (usable[i] == usable[i - 1]).all():
            sources[i] = sources[i - 1]
    return sources
