"""Low-pass filtering and total-variation denoising as one problem (Selesnick and others, 2014).

The signal y is a low-pass part f, a piecewise-constant part x, and noise. With H a zero-phase high-pass
filter, x minimises ½‖H(y − x)‖² + λ‖Dx‖₁, and f is the low-pass of y − x.

H is A⁻¹B for banded A and B, and B = B₁D. Each step of majorisation-minimisation then takes one banded
solve, for z in (AAᵀ + B₁ΛB₁ᵀ) z = By with Λ = diag(|Dx|) / λ. It gives Dx = ΛB₁ᵀz and H(y − x) = Aᵀz.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch._base.errors import EegwatchError
from eegwatch._kernels.lpf_tvd import EDGE, MIDDLE, Taps, solver

# The condition number of AAᵀ, beyond which double precision gives too few digits.
WORST_CONDITION = 1e13
# Majorisation never moves a step that is exactly 0, so none starts below this share of the mean step.
SMALLEST_FIRST_STEP = 0.01
TOGETHER = 4  # signals


@dataclass(frozen=True)
class LpfTvd:
    cutoff_hz: float = 40.0
    weight_uv: float = 0.8  # λ: the larger, the fewer steps
    order: int = 2  # the low-pass equals a Butterworth filter of this order, run forwards and backwards
    iterations: int = 30

    def __post_init__(self) -> None:
        if not 0 < self.cutoff_hz < math.inf:
            raise EegwatchError("cutoff_hz must be a finite number above 0")
        if not 0 < self.weight_uv < math.inf:
            raise EegwatchError("weight_uv must be a finite number above 0")
        if self.order not in (1, 2):
            raise EegwatchError("order must be 1 or 2")
        if self.iterations < 1:
            raise EegwatchError("iterations must be 1 or more")

    def apply(self, samples_uv: Floats, rate_hz: float) -> Floats:
        """f + x for each row; NaN for one that is not finite or has under ``2 * order + 1`` samples."""
        a, b1 = self._filter(rate_hz)
        out = np.array(samples_uv, np.float64, order="C")
        fit = np.isfinite(out).all(axis=1) & (out.shape[1] > 2 * self.order)
        out[~fit], chosen = np.nan, np.flatnonzero(fit)
        for first in range(0, len(chosen), TOGETHER):
            some = chosen[first : first + TOGETHER]
            group = np.resize(some, TOGETHER if len(some) > 1 else 1)  # a lone signal takes fewer lanes
            out[some, self.order : -self.order] -= self._noise(out[group], a, b1)[: len(some)]
        return out

    def _filter(self, rate_hz: float) -> tuple[Taps, Taps]:
        """A row of A and of B₁. Those of order 1 have a zero at each end, to be as wide as order 2's."""
        if not self.cutoff_hz < rate_hz / 2:
            raise EegwatchError(
                f"LPF-TVD at {self.cutoff_hz:g} Hz needs a rate above {2 * self.cutoff_hz:g} Hz"
            )
        t = math.tan(math.pi * self.cutoff_hz / rate_hz) ** (2 * self.order)
        if not WORST_CONDITION**-0.5 < t < WORST_CONDITION**0.5:
            raise EegwatchError(
                f"LPF-TVD at {self.cutoff_hz:g} Hz is unstable at a rate of {rate_hz:g} Hz: "
                "resample, move the cutoff or use order 1"
            )
        if self.order == 1:
            return (0.0, t - 1, 2 * t + 2, t - 1, 0.0), (0.0, 1.0, -1.0, 0.0)
        return (t + 1, 4 * t - 4, 6 * t + 6, 4 * t - 4, t + 1), (-1.0, 3.0, -3.0, 1.0)

    def _noise(self, y: Floats, a: Taps, b1: Taps) -> Floats:
        """H(y − x) for each row, which is ``order`` samples shorter at each end."""
        count, length = y.shape
        rows, skip = length - 2 * self.order, 2 - self.order
        bands = _gram_bands(a, rows)
        half = len(bands) - MIDDLE
        steps = np.zeros((count, 2 * half + MIDDLE + 3))
        steps[:, skip : skip + length - 1] = np.diff(y)
        by, sizes = _filtered(steps, b1), np.abs(steps)
        least = SMALLEST_FIRST_STEP * sizes.sum(axis=1, keepdims=True) / (length - 1)
        folded = solver(2 * count)(
            np.tile(np.concatenate([bands[: EDGE + 1], bands[half:]]), count),
            b1,
            _folded(by, half + MIDDLE),
            _folded(np.maximum(sizes, least) / self.weight_uv, half + MIDDLE + 3),
            float(self.weight_uv),
            self.iterations,
        ).T
        z = np.zeros((count, 2 * half + MIDDLE + 4))
        z[:, 2 : -2 - half], z[:, -2 - half : -2] = folded[::2], folded[1::2, :half][:, ::-1]
        return _filtered(z, a)[:, :rows]


def _filtered(rows: Floats, taps: Taps) -> Floats:
    """As ``np.correlate``, whose rounding may depend on the CPU."""
    count = rows.shape[1] - len(taps) + 1
    return np.asarray(sum(tap * rows[:, k : k + count] for k, tap in enumerate(taps)))


def _folded(rows: Floats, count: int) -> Floats:
    """``count`` x two columns for each row: its values from the start, and from the end backwards."""
    return np.stack([rows[:, :count], rows[:, ::-1][:, :count]], axis=1).reshape(-1, count).T.copy()


@lru_cache(maxsize=4)
def _gram_bands(a: Taps, rows: int) -> Floats:
    """AAᵀ as rows x its five bands x the two ends."""
    size = max(rows + rows % 2, MIDDLE)
    bands = np.zeros((5, size + 4))
    # The rows that make the halves equal have an infinite diagonal, so z is 0 there.
    bands[0, rows:] = np.inf
    for band in range(5):
        for k in range(band, 5):  # the first and last rows of A are cut short
            bands[band, max(2 - k, 0) : max(rows - max(k - 2, band), 0)] += a[k] * a[k - band]
    count = (size + MIDDLE) // 2
    from_end = [np.roll(bands[band], band)[:size][::-1][:count] for band in range(5)]
    return np.stack([bands[:, :count].T, np.transpose(from_end)], axis=2).copy(order="C")
