"""Measures mains in raw samples, and continues it into the past."""

from functools import lru_cache

import numpy as np

from eegwatch._base.arrays import Floats

MAINS_HZ = (50.0, 60.0)
HUM_UV = 100.0
HUM_SDS = 0.5  # of the raw samples. A sine has 1.4, and half that 1 Hz off; muscle has about 0.25
LOWEST_RATE_HZ = 90  # below this, mains folds down among the rhythms of the EEG
HARMONICS = 5
_POSSIBLE_HZ = np.add.outer(MAINS_HZ, np.linspace(-1.5, 1.5, 151)).ravel()


def _probes(count: int, rate_hz: float, frequencies_hz: tuple[float, ...]) -> Floats:
    """Their products with a block are the cosine and then the sine amplitude at each frequency."""
    taper = np.hanning(count + 2)[1:-1]
    turns = np.outer(frequencies_hz, np.arange(count) / rate_hz)
    waves = np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=1) * 2 * taper / taper.sum()
    return np.asarray(waves - waves.mean(axis=2, keepdims=True))


@lru_cache(maxsize=8)
def _mains_probes(count: int, rate_hz: float) -> Floats:
    return _probes(count, rate_hz, MAINS_HZ).reshape(-1, count)


def mains_parts_uv(samples_uv: Floats, rate_hz: float) -> Floats:
    """For each column of a block: the cosine and the sine amplitude at 50 Hz, then at 60 Hz."""
    return _mains_probes(len(samples_uv), rate_hz) @ samples_uv


def strong_hum_uv(samples_uv: Floats, rate_hz: float, parts_uv: Floats) -> Floats:
    """For each column of a block, the amplitude of its mains if that dominates it, and otherwise 0."""
    if rate_hz < LOWEST_RATE_HZ or np.vdot(parts_uv, parts_uv) <= HUM_UV**2:
        return np.zeros(samples_uv.shape[1])
    # Mains above half the rate folds down, and its probe with it.
    hum_uv = np.hypot(parts_uv[::2], parts_uv[1::2]).max(axis=0)
    if hum_uv.max() <= HUM_UV:
        return np.zeros(len(hum_uv))
    return np.where((hum_uv > HUM_UV) & (hum_uv > HUM_SDS * samples_uv.std(axis=0)), hum_uv, 0.0)


def fitted_hum_uv(samples_uv: Floats, rate_hz: float, before: int) -> Floats:
    """The mains and harmonics in each column of a block, from ``before`` samples ahead of it to its end."""
    power = np.square(_probes(len(samples_uv), rate_hz, tuple(_POSSIBLE_HZ)) @ samples_uv).sum(axis=(1, 2))
    hz = _POSSIBLE_HZ[power.argmax()]
    turns = np.outer(np.arange(-before, len(samples_uv)) / rate_hz, hz * np.arange(1, HARMONICS + 1))
    waves = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    # The fit matters most at the seam. A harmonic that folds onto another, or onto 0 Hz, is left out.
    weights = np.linspace(1, 0, len(samples_uv))[:, None] ** 2
    basis = waves[before:] - waves[before:].mean(axis=0)
    centred_uv = samples_uv - samples_uv.mean(axis=0)
    return np.asarray(waves @ np.linalg.lstsq(weights * basis, weights * centred_uv, rcond=0.1)[0])
