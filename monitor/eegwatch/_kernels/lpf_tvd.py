"""The banded solves of LPF-TVD, in the notation of ``conditioning.lpf_tvd``.

Each row of a factorisation waits for a division in the row before. So several run at once, in the lanes of a
vector: for each signal, one from either end to the rows in its middle. Arrays are folded likewise.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch._kernels.jit import kernel
from eegwatch._kernels.vectors import load, magnitude, part, splat, store, where

Taps: TypeAlias = tuple[float, ...]
MIDDLE = 4  # rows, as many as the system has bands beside its diagonal
EDGE = 8  # rows from an end, beyond which the bands no longer change
NEGLIGIBLE = 1e-40  # keeps vanishing steps from becoming slow subnormal numbers


@cache
def solver(lanes: int) -> Callable[[Floats, Taps, Floats, Floats, float, int], Floats]:
    """It returns z. ``scales`` is the diagonal of Λ, and is overwritten."""

    @kernel
    def iterate(
        bands: Floats, b1: Taps, by: Floats, scales: Floats, weight: float, iterations: int
    ) -> Floats:
        half, zero = len(by) - MIDDLE, splat(0.0, lanes)
        c0, c1, c2, c3 = b1
        factors, z = np.empty((half, 5, lanes)), np.zeros((3 + half + MIDDLE + 3, lanes))
        taken, middle = np.zeros((MIDDLE, MIDDLE + 1, lanes)), np.zeros((MIDDLE, MIDDLE + 1))
        for _ in range(iterations):
            # LDLᵀ and forward substitution. s and r hold what earlier rows take from the next four.
            s00 = s01 = s02 = s03 = s11 = s12 = s13 = s22 = s23 = s33 = zero
            r0 = r1 = r2 = r3 = square = inverse = zero
            for i in range(half):
                at, row = i * lanes, (i if i < EDGE else EDGE) * 5 * lanes
                t0, t1 = load(scales, at, lanes) * c0, load(scales, at + lanes, lanes) * c1
                t2, t3 = load(scales, at + 2 * lanes, lanes) * c2, load(scales, at + 3 * lanes, lanes) * c3
                pivot = load(bands, row, lanes) + (t0 * c0 + t1 * c1 + t2 * c2 + t3 * c3) - s00
                inverse = 1.0 / (pivot - square * inverse)
                e1 = load(bands, row + lanes, lanes) + (t1 * c0 + t2 * c1 + t3 * c2) - s01
                e2 = load(bands, row + 2 * lanes, lanes) + (t2 * c0 + t3 * c1) - s02
                e3 = load(bands, row + 3 * lanes, lanes) + t3 * c0 - s03
                e4 = load(bands, row + 4 * lanes, lanes)
                l1, l2, l3, l4, square = e1 * inverse, e2 * inverse, e3 * inverse, e4 * inverse, e1 * e1
                s00, s01, s02, s03 = s11, s12 + e1 * l2, s13 + e1 * l3, e1 * l4
                s11, s12, s13 = s22 + e2 * l2, s23 + e2 * l3, e2 * l4
                s22, s23, s33 = s33 + e3 * l3, e3 * l4, e4 * l4
                v = load(by, at, lanes) - r0
                r0, r1, r2, r3 = r1 + l1 * v, r2 + l2 * v, r3 + l3 * v, l4 * v
                for k, value in enumerate((v * inverse, l1, l2, l3, l4)):
                    store(factors, 5 * at + k * lanes, value)

            s00 += square * inverse
            upper = (s00, s01, s02, s03, r0, s01, s11, s12, s13, r1)
            for k, value in enumerate(upper + (s02, s12, s22, s23, r2, s03, s13, s23, s33, r3)):  # noqa: RUF005
                store(taken, k * lanes, value)
            for first in range(0, lanes, 2):
                _solve_middle(
                    bands[-MIDDLE:], b1, by[half:], scales[half:], taken, middle, z[3 + half :], first
                )

            at = (half + 3) * lanes
            r0, r1 = load(z, at, lanes), load(z, at + lanes, lanes)
            r2, r3 = load(z, at + 2 * lanes, lanes), load(z, at + 3 * lanes, lanes)
            for i in range(half - 1, -1, -1):
                at = 5 * i * lanes
                v = load(factors, at, lanes) - load(factors, at + 4 * lanes, lanes) * r3
                v = v - load(factors, at + 3 * lanes, lanes) * r2 - load(factors, at + 2 * lanes, lanes) * r1
                r0, r1, r2, r3 = v - load(factors, at + lanes, lanes) * r0, r0, r1, r2
                store(z, (i + 3) * lanes, r0)

            for k in range(3):  # each end looks three rows past the middle
                for end in range(lanes if k < half else 0):
                    z[3 + half + MIDDLE + k, end] = z[2 + half - k, end ^ 1]
            for at in range(0, scales.size, lanes):
                pull = load(z, at + 3 * lanes, lanes) * c0 + load(z, at + 2 * lanes, lanes) * c1
                pull = pull + load(z, at + lanes, lanes) * c2 + load(z, at, lanes) * c3
                scale = load(scales, at, lanes) * magnitude(pull) * (1 / weight)
                store(scales, at, where(scale < NEGLIGIBLE, NEGLIGIBLE, scale))
        return z[3:-3]

    return iterate


@part
def _solve_middle(
    bands: Floats, b1: Taps, by: Floats, scales: Floats, taken: Floats, system: Floats, z: Floats, lane: int
) -> None:
    """The rows at which the two ends meet, less what each has ``taken``, by Gauss-Jordan elimination.

    The ends are in ``lane`` and the next.
    """
    last = MIDDLE - 1
    for i in range(MIDDLE):
        for j in range(i, MIDDLE):
            entry = bands[i, j - i, lane] - taken[i, j, lane] - taken[last - i, last - j, lane + 1]
            for k in range(j, i + len(b1)):
                entry += b1[k - i] * b1[k - j] * scales[k, lane]
            system[i, j] = system[j, i] = entry
        system[i, MIDDLE] = by[i, lane] - taken[i, MIDDLE, lane] - taken[last - i, MIDDLE, lane + 1]
    for i in range(MIDDLE):
        for other in range(MIDDLE):
            share = 0.0 if other == i else system[other, i] / system[i, i]
            for j in range(i + 1, MIDDLE + 1):
                system[other, j] -= share * system[i, j]
    for i in range(MIDDLE):
        z[i, lane] = z[last - i, lane + 1] = system[i, MIDDLE] / system[i, i]
