"""Spectra of windows and of their overlapping segments, for quality, features and the background."""

from contextvars import ContextVar
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegwatch._base.arrays import Floats
from eegwatch._kernels.fourier import fourier
from eegwatch._kernels.lanes import LANES, by_lanes
from eegwatch._kernels.spectrum import BINS

Lines: TypeAlias = NDArray[np.complex128]
SEGMENT_S = 2

# The last window's rate, samples and powers. Each thread has its own.
_last: ContextVar[tuple[float, Floats, Floats]] = ContextVar("last window")


def spectrum_of(rows: Floats, bins: int, taper: Floats | None = None) -> Lines:
    """The first ``bins`` of ``np.fft.rfft(rows * taper)``, which must have that many."""
    count = rows.shape[1]
    taper, turns = _flat(count) if taper is None else taper, _turns(count)
    if turns is None or not 0 < bins <= count // 2 + 1:
        return np.ascontiguousarray(np.fft.rfft(rows * taper)[:, :bins])
    return by_lanes(fourier, rows, 2 * bins, count, bins, taper, turns).view(np.complex128)


_flat = lru_cache(maxsize=16)(np.ones)


@lru_cache(maxsize=16)
def _turns(count: int) -> Floats | None:
    """None where the kernel cannot take so many samples."""
    if count < LANES or count % 2 or 30**32 % count:
        return None
    return np.exp(-2j * np.pi * np.arange(count) / count).view(np.float64)


def power_of(lines: Lines) -> Floats:
    squares = np.square(lines.view(np.float64))
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


@lru_cache(maxsize=8)
def hann(length: int) -> Floats:
    """A taper scaled so that a one-sided spectrum sums to the variance."""
    taper = np.hanning(length + 1)[:-1]
    return np.asarray(taper * np.sqrt(2 / (length * (taper @ taper))))


def segment_powers(samples_uv: Floats, rate_hz: float) -> Floats:
    """In µV², as channels x segments x bins from 0.5 to 40 Hz; read-only.

    Segments start a second apart, and the last ends with the window. Those that the thread's last window
    is seen to share are not transformed again, which changes no result.
    """
    length, hop = int(SEGMENT_S * rate_hz), int(rate_hz)
    known_hz, known_uv, powers = _last.get((0.0, samples_uv, samples_uv))
    alike = known_hz == rate_hz and known_uv.shape == samples_uv.shape
    if alike and (
        known_uv is samples_uv or (known_uv[0, -1] == samples_uv[0, -1] and (known_uv == samples_uv).all())
    ):
        return powers
    if alike and follows(known_uv, samples_uv, hop):
        powers = np.concatenate([powers[:, 1:], _powers(samples_uv[:, None, -length:])], axis=1)
    else:
        first = (samples_uv.shape[1] - length) % hop
        powers = _powers(sliding_window_view(samples_uv, length, axis=1)[:, first::hop])
    powers.flags.writeable = False
    frozen = samples_uv.flags.owndata and not samples_uv.flags.writeable  # as a window's are
    _last.set((rate_hz, samples_uv if frozen else samples_uv.copy(), powers))
    return powers


def follows(before: Floats, after: Floats, hop: int) -> bool:
    """Whether the rows of ``after`` begin with those of ``before`` from ``hop`` on. They have one shape."""
    return not np.count_nonzero(before[:, hop:] != after[:, :-hop])


def _powers(segments_uv: Floats) -> Floats:
    channels, _, length = segments_uv.shape
    lines = spectrum_of(segments_uv.reshape(-1, length), BINS + 1, hann(length))
    return power_of(lines[:, 1:]).reshape(channels, -1, lines.shape[1] - 1)
