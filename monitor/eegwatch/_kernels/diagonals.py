"""Six measures of the usual recurrence plot: plain, Euclidean, in three dimensions, with lines from 2 on.

Half of the plot is made in strips of 64 diagonals, one word for each row. Along a diagonal, a distance
shares two of its three squares with the one a delay earlier, so each takes one product. These are taken in
16-bit integers, and the few distances that come too near the radius are done again exactly.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.runs import SHORT, line_measures
from eegwatch._kernels.vectors import (
    capped_difference,
    capped_sum,
    count_ones,
    high_product,
    leading_zeros,
    load,
    low_sixteen,
    mask_bits,
    merge_fours,
    part,
    splat,
    store,
    to_bytes,
    total,
    trailing_zeros,
)

Levels: TypeAlias = NDArray[np.int16]
OWN = 62  # diagonals of a strip; a vertical line of three points also needs the next two
MARGIN = 128  # zeros after a strip's last row


def usual_measures(rows: Floats, radii: Floats, delay: int) -> Floats:
    """Rows x the first six of ``Rqa``'s fields; NaN where the radius is. A row holds two states or more."""
    out, length = np.full((len(rows), 6), np.nan), (rows.shape[1] // 32 + 1) * 32 + 2 * MARGIN
    words = np.zeros(8 * length + 8, np.int64)
    words = words[-words.ctypes.data % 64 // 8 :][: 8 * length].reshape(8, length)  # on cache lines
    work: list[Any] = [words[0].view(np.int16), words[1].view(np.int16), *words[2:]]
    ranges = zip(rows.min(axis=1).tolist(), rows.max(axis=1).tolist(), radii.tolist(), strict=True)
    for row, (low, high, radius) in enumerate(ranges):
        if not math.isnan(radius):
            centre = (low + high) / 2
            # The samples fill the integers' range, and a difference that overflows it lies beyond the radius.
            scale = 1 / max((high - centre) / 32767, (centre - low) / 32767, radius / 30000, 1e-100)
            if radius * scale < 1000:  # too small to keep a sum of two squares from overflowing
                scale /= 3
            _measure(rows[row], delay, radius, centre, scale, out[row], *work)
    return out


@bare_kernel
def _measure(
    x: Floats,
    delay: int,
    radius: float,
    centre: float,
    scale: float,
    out: Floats,
    levels: Levels,
    planes: Levels,
    sure: Ints,
    marks: Ints,
    pending: Ints,
    woven: Ints,
    deep: Ints,
    lengths: Ints,
) -> None:
    for i in range(len(x)):
        levels[i], lengths[i] = np.rint((x[i] - centre) * scale), 0
    for depth in range(SHORT):
        store(deep, 16 * depth, splat(0, 16))
        lengths[depth] = 0
    # Rounding moves a distance by less than 2 levels, and each of its squares loses less than 1.
    inside = int(max(radius * scale - 2, 0.0) ** 2 / 65536) - 2
    doubtful = int((radius * scale + 2) ** 2 / 65536) - inside
    states, pairs, triples = len(x) - 2 * delay, 0, 0
    for first in range(0, states, OWN):
        rows = states - first
        _estimate(levels, first, rows, delay, inside, doubtful, sure, marks)
        _settle(x, first, rows, delay, radius, sure, marks, pending)
        more = _count_verticals(sure, rows)
        pairs, triples = pairs + more[0], triples + more[1]
        for i in range(0 if first else rows):  # three points about the main diagonal
            triples += (sure[i] & sure[i + 1]) >> 1 & 1
        quarter = _count_short(sure, rows, (1 << OWN) - 1 - (first == 0), woven, deep, marks)
        _measure_long(sure, quarter, marks, pending, planes, woven, lengths)

    longer, points = 0, states
    for length in range(max(states, SHORT), 0, -1):
        if length < SHORT:
            lengths[length] = total(load(deep, 16 * length, 16)) - longer
        longer += lengths[length]
        points += 2 * length * lengths[length]
    out[0] = points / (states * states)
    out[1], out[3], out[4] = line_measures(lengths[: states + 1], 2)
    out[2], out[5] = (2 * pairs - triples) / points, (2 * pairs - triples) / (pairs - triples)


@part
def _estimate(
    levels: Levels, first: int, rows: int, delay: int, inside: int, doubtful: int, sure: Ints, doubts: Ints
) -> None:
    """Bit ``b`` of word ``i`` is about states ``i`` and ``i + first + b``."""
    for phase in range(min(delay, rows)):
        one = two = splat(np.int16(0), 64)  # the last square and the last two, less `inside`
        for i in range(phase, rows + 2 * delay, delay):
            gap = capped_difference(load(levels, i + first, 64), levels[np.uint64(i)])
            square = high_product(gap, gap)
            excess = to_bytes(capped_sum(two, square))
            one, two = square - inside, one + square
            at, word = np.uint64(max(i - 2 * delay, phase)), mask_bits(excess < 0)
            sure[at], doubts[at] = word, word ^ mask_bits(excess <= doubtful)
    for row in range(max(rows - 63, 0), rows + MARGIN):
        real = ~(-1 << max(rows - row, 0))
        sure[row] &= real
        doubts[row] &= real


@part
def _list_busy(words: Ints, count: int, pending: Ints) -> int:
    """Notes which words are not zero, and says how many. Zeros follow the last."""
    found = 0
    for block in range(0, count, 32):
        busy = mask_bits(load(words, block, 32) != 0)
        while busy:
            pending[np.uint64(found)] = block + trailing_zeros(busy)
            found, busy = found + 1, busy & (busy - 1)
    return found


@part
def _settle(
    x: Floats, first: int, rows: int, delay: int, radius: float, sure: Ints, doubts: Ints, pending: Ints
) -> None:
    waiting = _list_busy(doubts, rows, pending)
    while waiting:  # one bit of each word a round, which leaves no branch to mispredict
        left = 0
        for k in range(waiting):
            row = pending[k]
            bits, square = doubts[np.uint64(row)], 0.0
            for c in range(3):
                at = row + c * delay
                gap = x[np.uint64(at + first + trailing_zeros(bits))] - x[np.uint64(at)]
                square += gap * gap
            sure[np.uint64(row)] |= bits & -bits & -np.int64(math.sqrt(square) <= radius)
            doubts[np.uint64(row)], pending[np.uint64(left)] = bits & (bits - 1), row
            left += bits & (bits - 1) != 0
        waiting = left


@part
def _count_verticals(words: Ints, rows: int) -> tuple[int, int]:
    """Two and three points above each other, here or in the plot's mirror image, where they lie in a row."""
    pairs = triples = splat(0, 4)
    for i in range(0, rows, 4):
        word, below = load(words, i, 4), load(words, i + 1, 4)
        beside, further = word >> 1 & ((1 << OWN) - 1), word >> 2
        pairs += count_ones(word & beside) + count_ones(below & beside)
        triples += count_ones(word & beside & further)
        triples += count_ones(load(words, i + 2, 4) & below >> 1 & further)
    return total(pairs), total(triples)


@part
def _count_short(words: Ints, rows: int, own: int, woven: Ints, deep: Ints, long: Ints) -> int:
    """Adds to ``deep`` how many lines reach each length below SHORT, and marks where the others start.

    The lanes follow the four quarters of the strip, eight rows at a time. Lines of n points start more than
    n rows apart, so the starts of that many rows can be merged before they are counted.
    """
    quarter = (rows + 31) // 32 * 8
    for k in range(4):
        woven[k] = words[k * quarter - 1] if k else 0
        for i in range(quarter + SHORT):
            woven[np.uint64(4 * i + 4 + k)] = words[np.uint64(k * quarter + i)] & own
    for at in range(0, 4 * quarter, 32):
        starts = load(woven, at, 32) ^ -1
        for depth in range(1, 3):
            starts &= load(woven, at + 4 * depth, 32)
            store(deep, 16 * depth, load(deep, 16 * depth, 16) + count_ones(merge_fours(starts)))
        for depth in range(3, 7):
            starts &= load(woven, at + 4 * depth, 32)
            store(deep, 16 * depth, load(deep, 16 * depth, 8) + count_ones(merge_fours(merge_fours(starts))))
        for depth in range(7, SHORT + 1):
            starts &= load(woven, at + 4 * depth, 32)
            merged = merge_fours(merge_fours(merge_fours(starts)))
            if depth < SHORT:
                store(deep, 16 * depth, load(deep, 16 * depth, 4) + count_ones(merged))
            else:
                store(long, at // 8, merged)
    store(long, quarter // 2, splat(0, 32))
    return quarter


@part
def _measure_long(
    words: Ints, quarter: int, long: Ints, pending: Ints, planes: Levels, found: Ints, lengths: Ints
) -> None:
    """Each marked line starts within its eight rows, and lasts through the next eight."""
    size = len(planes) // 4
    for plane in range(4):  # of sixteen diagonals each, so that one load holds 64 rows of any
        for i in range(0, 4 * quarter + 64, 32):
            store(planes, plane * size + i, low_sixteen(load(words, i, 32) >> 16 * plane))
    waiting = _list_busy(long, quarter // 2, pending)
    while waiting:
        left = 0
        for k in range(waiting):
            mark = pending[k]
            bits = long[np.uint64(mark)]
            diagonal = trailing_zeros(bits)
            at, to_sign = (
                (diagonal >> 4) * size + (mark & 3) * quarter + (mark >> 2) * 8,
                15 - (diagonal & 15),
            )
            gaps = mask_bits(load(planes, at, 64) << to_sign >= 0)
            length, gaps = leading_zeros(gaps << 56 | 1 << 55) - 8, gaps & -256
            while not gaps:
                length, at = length + 64, at + 64
                gaps = mask_bits(load(planes, at, 64) << to_sign >= 0)
            found[k] = length + trailing_zeros(gaps)
            long[np.uint64(mark)], pending[np.uint64(left)] = bits & (bits - 1), mark
            left += bits & (bits - 1) != 0
        for k in range(waiting):  # apart, as loads may have to wait for the address of each store before them
            lengths[np.uint64(found[k])] += 1
        waiting = left
