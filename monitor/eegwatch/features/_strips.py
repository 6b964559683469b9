"""Recurrence plots, 64 rows at a time.

A strip holds one 64-bit word for each column, whose bit ``b`` says whether row ``top + b`` recurs there.

The definition is ``_exact_tile``, in double precision. Euclidean plots first try single precision, which
is four times as fast, with a bound on its rounding error. A tile in which any distance lies within that
bound of the radius is done again exactly, so no bit depends on the shortcut.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegwatch.arrays import Floats, Ints
from eegwatch.features._inputs import aligned_zeros
from eegwatch.features._lanes import (
    estimate_product_sum,
    load,
    magnitude,
    mask_bits,
    shift_in,
    splat,
    store,
    view,
    where,
)
from eegwatch.jit import kernel

NORMS = ("euclidean", "maximum", "manhattan")
EUCLIDEAN, MAXIMUM, MANHATTAN = range(3)
TILE = 16  # columns
HALVES = 2 * TILE  # single-precision lanes: each column has one for rows 0 to 31, one for rows 32 to 63
MARGIN = 64  # words before a strip's column 0, which stay zero
FAR = 1e30  # the squared norm of a state that only pads an array


class Plot(NamedTuple):
    x: Floats  # gives the rows; padded with NaN, which recurs with nothing
    y: Floats  # gives the columns, likewise
    rows: int
    columns: int
    dimension: int
    delay: int
    norm: int
    limit: float  # the radius, or the largest square whose root is within it
    # The single-precision terms of |a|² - limit + |b|² - 2 a·b, in pairs of lanes. See `_add_terms`.
    row_terms: Ints
    column_terms: Ints


@kernel
def padded(count: int) -> int:
    """Whole strips, with at least one empty row or column at the end, where every line stops."""
    return (count // 64 + 1) * 64


@kernel
def new_strip(columns: int) -> Ints:
    return aligned_zeros(MARGIN + padded(columns) + 3 * 64)


@kernel
def new_plot(x: Floats, y: Floats, dimension: int, delay: int, radius: float, norm: int) -> Plot:
    """Both signals are finite and hold at least one state."""
    span = (dimension - 1) * delay
    rows, columns = len(x) - span, len(y) - span
    limit = radius
    if norm == EUCLIDEAN:
        limit = min(radius * radius, 1e300)
        while math.sqrt(limit) > radius:
            limit = np.nextafter(limit, 0.0)
        while limit < 1e300 and math.sqrt(np.nextafter(limit, np.inf)) <= radius:
            limit = np.nextafter(limit, np.inf)
    terms = max(dimension, 3) + 2
    plot = Plot(
        _extended(x, padded(rows) + span),
        _extended(y, padded(columns) + span),
        rows,
        columns,
        dimension,
        delay,
        norm,
        limit,
        aligned_zeros(terms * padded(rows) // 2),
        aligned_zeros(terms * padded(columns)),
    )
    if norm == EUCLIDEAN:
        _add_terms(plot, x, y)
    return plot


@kernel
def _extended(x: Floats, length: int) -> Floats:
    result = np.empty(length)
    for i in range(length):
        result[i] = x[i] if i < len(x) else np.nan
    return result


@kernel
def _add_terms(plot: Plot, x: Floats, y: Floats) -> None:
    """Fills in terms whose single-precision sum is never below the true ``distance² - limit``.

    Rounding moves that sum by less than ``error * (|a|² + |b|² + limit)``, so that much is added: a
    negative sum proves a recurrence. The sum of a true recurrence exceeds 0 by at most twice as much,
    and there ``|a| <= |b| + radius``, which gives each column a margin of doubt.

    A tile's terms lie together: its squared norms, its margins (columns only), then each coordinate.
    """
    centre, reach = 0.0, 1e-100
    for value in x:
        centre += value
    centre /= len(x)
    for signal in (x, y):
        for value in signal:
            reach = max(reach, abs(value - centre))
    scale = 1 / reach  # coordinates within ±1 cannot overflow, and 1e-30 covers their underflow
    limit = min(plot.limit * scale * scale, 8.0 * plot.dimension)
    error = (2 * plot.dimension + 8) * 2.0**-24
    terms = max(plot.dimension, 3) + 2

    out: NDArray[np.float32] = plot.row_terms.view(np.float32)
    for i in range(padded(plot.rows)):
        at = (i // 64 * 32 + i % 32) * terms * 2 + i // 32 % 2
        square = 0.0
        for c in range(plot.dimension if i < plot.rows else 0):
            value = (x[i + c * plot.delay] - centre) * scale
            out[at + (2 + c) * 2] = -2 * value
            square += value * value
        out[at] = square * (1 + error) - limit * (1 - error) + 1e-30 if i < plot.rows else FAR

    out = plot.column_terms.view(np.float32)
    for j in range(padded(plot.columns)):
        at = j // TILE * terms * HALVES + j % TILE * 2
        square = 0.0
        for c in range(plot.dimension if j < plot.columns else 0):
            value = (y[j + c * plot.delay] - centre) * scale
            out[at + (2 + c) * HALVES] = out[at + (2 + c) * HALVES + 1] = value
            square += value * value
        out[at] = out[at + 1] = square * (1 + error) if j < plot.columns else FAR
        out[at + HALVES] = out[at + HALVES + 1] = 2 * error * 3 * (square + limit) + 4e-30


@kernel
def fill_strip(plot: Plot, top: int, first: int, strip: Ints) -> None:
    """Rows ``top`` to ``top + 63``, from column ``first`` on. Both are multiples of 64."""
    row_terms, column_terms = plot.row_terms, plot.column_terms
    terms = max(plot.dimension, 3) + 2
    for column in range(first, plot.columns, TILE):
        if plot.norm == EUCLIDEAN:
            at = column * terms
            squares = view(load(column_terms, at, TILE), np.float32)
            b0 = view(load(column_terms, at + 2 * TILE, TILE), np.float32)
            b1 = view(load(column_terms, at + 3 * TILE, TILE), np.float32)
            b2 = view(load(column_terms, at + 4 * TILE, TILE), np.float32)
            bits = splat(np.uint32(0), HALVES)
            # As unsigned integers, floats from +0 upwards keep their order and come before negative ones.
            nearest = splat(np.uint32(0xFFFFFFFF), HALVES)
            for step in range(32):
                row = np.uint64((top // 2 + 31 - step) * terms)
                sums = squares + view(splat(row_terms[row], TILE), np.float32)
                a = view(splat(row_terms[row + np.uint64(2)], TILE), np.float32)
                sums = estimate_product_sum(a, b0, sums)
                a = view(splat(row_terms[row + np.uint64(3)], TILE), np.float32)
                sums = estimate_product_sum(a, b1, sums)
                a = view(splat(row_terms[row + np.uint64(4)], TILE), np.float32)
                sums = estimate_product_sum(a, b2, sums)
                for term in range(5, terms):
                    a = view(splat(row_terms[row + np.uint64(term)], TILE), np.float32)
                    b = view(load(column_terms, at + term * TILE, TILE), np.float32)
                    sums = estimate_product_sum(a, b, sums)
                raw = view(sums, np.uint32)
                bits = shift_in(bits, raw, 1)
                nearest = where(raw < nearest, raw, nearest)
            store(strip, MARGIN + column, view(bits, np.int64))
            if not mask_bits(nearest <= view(load(column_terms, at + TILE, TILE), np.uint32)):
                continue
        _exact_tile(plot, top, column, strip)


@kernel
def _exact_tile(plot: Plot, top: int, column: int, strip: Ints) -> None:
    x, y = plot.x, plot.y
    bits = splat(0, TILE)
    for row in range(64):
        distance = splat(0.0, TILE)
        for c in range(plot.dimension):
            gap = load(y, column + c * plot.delay, TILE) - x[np.uint64(top + row + c * plot.delay)]
            if plot.norm == EUCLIDEAN:
                distance += gap * gap
            elif plot.norm == MANHATTAN:
                distance += magnitude(gap)
            else:
                distance = where(distance > magnitude(gap), distance, magnitude(gap))
        bits = where(distance <= plot.limit, bits | (1 << row), bits)
    store(strip, MARGIN + column, bits)
