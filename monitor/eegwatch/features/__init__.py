"""Nonlinear and spectral measures of one-dimensional signals.

Every function takes any one-dimensional real array or list, and leaves it unchanged. A signal for which
a measure is undefined gives NaN, as each function describes. A bad option raises ``EegwatchError``.
"""

from eegwatch.features.decomposition import emd, ensemble_emd, imf_statistics
from eegwatch.features.denoising import lpf_tvd
from eegwatch.features.embedding import (
    embedding_delay,
    embedding_dimension,
    false_neighbours,
    mutual_information,
)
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
    "embedding_delay",
    "embedding_dimension",
    "emd",
    "ensemble_emd",
    "false_neighbours",
    "higuchi_fd",
    "imf_statistics",
    "joint_rqa",
    "katz_fd",
    "lpf_tvd",
    "mutual_information",
    "recurrence_matrix",
    "rqa",
    "sample_entropy",
    "stationplot",
]
