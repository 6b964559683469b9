"""Nonlinear and spectral measures of one-dimensional signals.

Every function takes any one-dimensional real array or list, and leaves it unchanged. A signal for which
a measure is undefined gives NaN, as each function describes. A bad option raises ``EegwatchError``.
"""

from eegwatch.features.entropy import approximate_entropy, sample_entropy
from eegwatch.features.fractal import higuchi_fd, katz_fd
from eegwatch.features.hull import StationPlot, stationplot
from eegwatch.features.recurrence import Rqa, cross_rqa, joint_rqa, recurrence_matrix, rqa
from eegwatch.features.wavelet import BandEnergies, band_energies, band_signals

__all__ = [
    "BandEnergies",
    "Rqa",
    "StationPlot",
    "approximate_entropy",
    "band_energies",
    "band_signals",
    "cross_rqa",
    "higuchi_fd",
    "joint_rqa",
    "katz_fd",
    "recurrence_matrix",
    "rqa",
    "sample_entropy",
    "stationplot",
]
