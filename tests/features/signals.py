"""Seeded signals that the feature tests share."""

import numpy as np
from scipy.signal import lfilter


def eeg_like(count, seed=0):
    """A noisy 10 Hz resonance on a slow drift, as if at 250 Hz."""
    rng = np.random.default_rng(seed)
    rhythm = lfilter([1], [1, -1.88, 0.94], rng.normal(size=count + 200))
    drift = lfilter([2], [1, -0.98], rng.normal(size=count + 200))
    return (rhythm + drift)[200:] + rng.normal(size=count)
