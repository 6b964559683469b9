"""What timestamps say about loss, jitter and the true rate."""

import math
from collections import deque

import numpy as np

from eegwatch._base.arrays import Floats

RATE_TOLERANCE = 0.05


class Steps:
    """Turns timestamps into steps: how much later each sample is than the nominal rate predicts.

    A repeated or missing stamp says nothing new, so its step is zero. That also serves senders that
    give a whole chunk one stamp.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._stamp_s = math.nan  # the latest new one
        self._since = 1  # samples from there to the next one

    def __call__(self, stamps_s: Floats | None, count: int) -> Floats:
        if stamps_s is not None and self._since == 1 and self._stamp_s < stamps_s[0]:
            last_s = float(stamps_s[-1])
            if (
                last_s - self._stamp_s < math.inf
                and np.count_nonzero(stamps_s[1:] > stamps_s[:-1]) == count - 1
            ):
                steps_s = np.empty(count)  # as is usual, every stamp is finite and new
                steps_s[0] = stamps_s[0] - self._stamp_s
                np.subtract(stamps_s[1:], stamps_s[:-1], out=steps_s[1:])
                steps_s -= 1 / self._rate_hz
                self._stamp_s = last_s
                return steps_s
        steps_s = np.zeros(count)
        if stamps_s is not None:
            given = np.flatnonzero(np.isfinite(stamps_s))
            rises_s = np.diff(stamps_s[given], prepend=self._stamp_s)
            new = given[rises_s != 0]
            if len(new):
                expected_s = np.diff(new, prepend=-self._since) / self._rate_hz
                steps_s[new] = np.nan_to_num(rises_s[rises_s != 0] - expected_s, posinf=0, neginf=0)
                self._stamp_s, self._since = float(stamps_s[new[-1]]), -int(new[-1])
        self._since += count
        return steps_s


def catch_up_s(steps_s: Floats) -> float:
    """The most that the stamps made up for. Jitter is made up for later; a loss never is."""
    lateness_s = steps_s.cumsum()
    return float((np.maximum.accumulate(np.maximum(lateness_s, 0)) - lateness_s).max())


class StampedRate:
    """The rate at which samples come by their stamps, over the last few seconds."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._batches: deque[tuple[float, float]] = deque(maxlen=12)  # nominal length, and excess over it

    def add(self, count: int, excess_s: float) -> None:
        self._batches.append((count / self._rate_hz, excess_s))

    def clear(self) -> None:
        self._batches.clear()

    def wrong_hz(self, jitter_s: float) -> float | None:
        """The measured rate, if it is clearly not the nominal one."""
        if len(self._batches) < 5:
            return None
        nominal_s = sum(length_s for length_s, _ in self._batches)
        excess_s = sum(excess_s for _, excess_s in self._batches)
        if abs(excess_s) <= RATE_TOLERANCE * nominal_s + jitter_s:
            return None
        # A burst of lost packets is not a wrong rate: most batches must err the same way.
        agreeing = sum(e * math.copysign(1, excess_s) > 0.01 * length_s for length_s, e in self._batches)
        if 2 * agreeing <= len(self._batches):
            return None
        return self._rate_hz * nominal_s / max(nominal_s + excess_s, 1e-3)
