"""A second look at a window that muscle covers.

Heavy muscle changes nearly every feature, though the seizure beneath it is plain once the fast activity is
turned down. A seizure's own muscle and spikes are evidence too, so the first look still counts.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegwatch._base.arrays import Bools, Floats
from eegwatch.features.table import Preparation

FEATURE = "power_gamma"
HEAVY_UV = 10  # RMS of a pair in that band
REFERENCE_HZ = (10, 14)  # the fastest that muscle leaves nearly clean
BAND_HZ = 2
FALL = 2  # decades of power for a decade of frequency, as in EEG


def covered(power_gamma: NDArray[np.floating[Any]]) -> Bools:
    """Windows x pairs in, NaN where not usable. True where half of the usable pairs have heavy muscle."""
    if not np.count_nonzero(over := power_gamma > math.log10(HEAVY_UV**2)):
        return np.zeros(len(over), bool)
    heavy = over.sum(axis=1)
    return np.asarray((heavy > 0) & (2 * heavy >= np.isfinite(power_gamma).sum(axis=1)))


@dataclass(frozen=True)
class Unmuscled:
    """A preparation that leaves no more power above the reference band than EEG would have there."""

    after: Preparation | None = None  # the pipeline's own

    def apply(self, samples_uv: Floats, rate_hz: float) -> Floats:
        if self.after:
            samples_uv = self.after.apply(samples_uv, rate_hz)
        count, (low_hz, high_hz) = samples_uv.shape[1], REFERENCE_HZ
        # Mirrored, because the transform takes the signal for a loop.
        spectrum = np.fft.rfft(np.hstack([samples_uv, samples_uv[:, ::-1]]))
        hz, power = np.fft.rfftfreq(2 * count, 1 / rate_hz), spectrum.real**2 + spectrum.imag**2
        reference = power[:, (hz >= low_hz) & (hz < high_hz)].mean(axis=1, keepdims=True)
        centres_hz = np.arange(high_hz + BAND_HZ / 2, rate_hz / 2, BAND_HZ)
        bands = np.column_stack([power[:, np.abs(hz - c) <= BAND_HZ / 2].mean(axis=1) for c in centres_hz])
        allowed = reference * (2 * centres_hz / (low_hz + high_hz)) ** -FALL
        gains = np.sqrt(np.minimum(allowed / (bands + 1e-24), 1))
        spectrum *= [np.interp(hz, [high_hz - BAND_HZ / 2, *centres_hz], [1, *row]) for row in gains]
        return np.ascontiguousarray(np.fft.irfft(spectrum)[:, :count])
