"""Decision trees and layers of networks, stored as arrays. They check no bounds."""

import numpy as np

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.vectors import load, splat, store, where

UNITS = 16  # of a layer, at a time


@bare_kernel
def add_leaves(
    x: Floats, roots: Ints, feature: Ints, value: Floats, left: Ints, right: Ints, missing: Ints, sums: Floats
) -> None:
    for root in roots:
        for row in range(len(x)):
            node = root
            while left[node]:
                v = x[row, feature[node]]
                node = left[node] if v <= value[node] else right[node] if v > value[node] else missing[node]
            sums[row] += value[node]


@bare_kernel
def rectified_layer(x: Floats, networks: int, blocks: Floats, offset: Floats, out: Floats) -> None:
    """For one window's rows, where BLAS spends more on repacking the weights than on multiplying.

    The weights are blocks x inputs x UNITS. Each network has an equal share of them, and of the columns.
    """
    inputs, last = blocks.shape[1], len(x) - 1
    for block in range(len(blocks)):
        first = block * networks // len(blocks) * inputs
        for row in range(0, len(x), 3):
            rows = row, row + (row < last), row + 2 if row + 2 < last else last
            a = b = c = load(offset, block * UNITS, UNITS)
            for i in range(inputs):
                own, at = load(blocks, (block * inputs + i) * UNITS, UNITS), np.uint64(first + i)
                a, b, c = a + own * x[rows[0], at], b + own * x[rows[1], at], c + own * x[rows[2], at]
            for k, sums in enumerate((a, b, c)):
                store(out, rows[k] * len(offset) + block * UNITS, where(sums < 0.0, splat(0.0, UNITS), sums))


@bare_kernel
def bounded_scores(x: Floats, centre: Floats, spread: Floats, farthest: float, out: Floats) -> None:
    """Standard scores of rows, up to ``farthest`` either way, and 0 for NaN."""
    for row in range(len(x)):
        for i in range(len(centre)):
            z = (x[row, i] - centre[i]) / spread[i]
            z = -farthest if z < -farthest else z
            out[row, i] = z if z <= farthest else farthest if z > farthest else 0.0
