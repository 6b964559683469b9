"""Low-pass filtering and total-variation denoising as one problem (Selesnick and others, 2014).

The signal y is a low-pass part f, a piecewise-constant part x, and noise. With H a zero-phase high-pass
filter, x minimises ½‖H(y − x)‖² + λ‖Dx‖₁, and f is the low-pass of y − x.

H is A⁻¹B for banded A and B, and B = B₁D. Each step of majorisation-minimisation then takes one banded
solve, for z in (AAᵀ + B₁ΛB₁ᵀ) z = By with Λ = diag(|Dx|) / λ. It gives Dx = ΛB₁ᵀz and H(y − x) = Aᵀz.
"""

import math
from dataclasses import dataclass

import numpy as np

from eegwatch.arrays import Floats
from eegwatch.errors import EegwatchError
from eegwatch.jit import kernel

# The condition number of AAᵀ, beyond which double precision gives too few digits.
WORST_CONDITION = 1e13
# Majorisation never moves a step that is exactly 0, so none starts below this share of the mean step.
SMALLEST_FIRST_STEP = 0.01
NEGLIGIBLE = 1e-40  # keeps vanishing steps from becoming slow subnormal numbers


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
        for y in out:
            if len(y) > 2 * self.order and np.isfinite(y).all():
                y[self.order : -self.order] -= _noise(np.diff(y), a, b1, self.weight_uv, self.iterations)
            else:
                y[:] = np.nan
        return out

    def _filter(self, rate_hz: float) -> tuple[Floats, Floats]:
        """A row of A and of B₁."""
        if not self.cutoff_hz < rate_hz / 2:
            raise EegwatchError(
                f"LPF-TVD at {self.cutoff_hz:g} Hz needs a rate above {2 * self.cutoff_hz:g} Hz"
            )
        balance = math.tan(math.pi * self.cutoff_hz / rate_hz) ** (2 * self.order)
        if not WORST_CONDITION**-0.5 < balance < WORST_CONDITION**0.5:
            raise EegwatchError(
                f"LPF-TVD at {self.cutoff_hz:g} Hz is unstable at a rate of {rate_hz:g} Hz: "
                "resample, move the cutoff or use order 1"
            )
        if self.order == 1:
            return np.array([-1, 2, -1]) + balance * np.array([1, 2, 1]), np.array([1.0, -1])
        return np.array([1, -4, 6, -4, 1]) + balance * np.array([1, 4, 6, 4, 1]), np.array([-1.0, 3, -3, 1])


def _noise(steps: Floats, a: Floats, b1: Floats, weight: float, iterations: int) -> Floats:
    """H(y − x), which is ``order`` samples shorter than y at each end. ``steps`` is Dy."""
    order, by = len(a) // 2, np.correlate(steps, b1)
    # The bands of AAᵀ, which lacks some terms in its first and last rows. Bands run on past the matrix as 0.
    bands = np.zeros((5, len(by)))
    for band in range(min(len(a), len(by))):
        for k in range(band, len(a)):
            bands[band, max(order - k, 0) : max(len(by) - max(k - order, band), 0)] += a[k] * a[k - band]
    sizes = np.abs(steps)
    scales = np.append(np.maximum(sizes, SMALLEST_FIRST_STEP * sizes.mean()) / weight, [0.0, 0.0])
    z = _iterate(bands, np.append(b1, np.zeros(4 - len(b1))), by, scales, weight, iterations)
    return np.convolve(z, a)[order:-order]


@kernel
def _iterate(bands: Floats, b1: Floats, by: Floats, scales: Floats, weight: float, iterations: int) -> Floats:
    """Returns z. ``scales`` is the diagonal of Λ, and is overwritten."""
    n = len(by)
    c0, c1, c2, c3 = b1[0], b1[1], b1[2], b1[3]
    factors, padded = np.empty((n, 5)), np.zeros(n + 6)
    w0, w1, w2, w3 = scales, scales[1:], scales[2:], scales[3:]
    z, z1, z2 = padded[3:], padded[2:], padded[1:]
    for _ in range(iterations):
        # LDLᵀ and forward substitution. s and r hold what earlier rows take from the next four.
        s00 = s01 = s02 = s03 = s11 = s12 = s13 = s22 = s23 = s33 = r0 = r1 = r2 = r3 = 0.0
        square = inverse = 0.0
        for i in range(n):
            t0, t1, t2, t3 = c0 * w0[i], c1 * w1[i], c2 * w2[i], c3 * w3[i]
            # The last pivot comes in last, since each row waits for this division.
            inverse = 1 / (bands[0, i] + (c0 * t0 + c1 * t1 + c2 * t2 + c3 * t3) - s00 - square * inverse)
            e1 = bands[1, i] + (c0 * t1 + c1 * t2 + c2 * t3) - s01
            e2 = bands[2, i] + (c0 * t2 + c1 * t3) - s02
            e3 = bands[3, i] + c0 * t3 - s03
            e4 = bands[4, i]
            l1, l2, l3, l4 = e1 * inverse, e2 * inverse, e3 * inverse, e4 * inverse
            square = e1 * e1
            s00, s01, s02, s03 = s11, s12 + e1 * l2, s13 + e1 * l3, e1 * l4
            s11, s12, s13 = s22 + e2 * l2, s23 + e2 * l3, e2 * l4
            s22, s23, s33 = s33 + e3 * l3, e3 * l4, e4 * l4
            v = by[i] - r0
            r0, r1, r2, r3 = r1 + l1 * v, r2 + l2 * v, r3 + l3 * v, l4 * v
            factors[i, 0], factors[i, 1], factors[i, 2] = v * inverse, l1, l2
            factors[i, 3], factors[i, 4] = l3, l4
        r0 = r1 = r2 = r3 = 0.0
        for i in range(n - 1, -1, -1):
            row = factors[np.uint64(i)]
            v = row[0] - row[4] * r3 - row[3] * r2 - row[2] * r1 - row[1] * r0
            z[np.uint64(i)], r0, r1, r2, r3 = v, v, r0, r1, r2
        for i in range(n + 3):
            pull = abs(c0 * z[i] + c1 * z1[i] + c2 * z2[i] + c3 * padded[i])
            scales[i] = max(scales[i] * pull * (1 / weight), NEGLIGIBLE)
    return z[:n]
