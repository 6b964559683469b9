"""The spectrum family, from the power of each 2 s segment in bins of half a hertz."""

import math

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch._kernels.constants import TINY
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.lanes import (
    DECADES,
    OCTAVES,
    Item,
    Table,
    course,
    dot,
    every,
    log,
    make_unit,
    middle,
    sum_of,
    table,
)
from eegwatch._kernels.vectors import exp, greater, part, root, where

BINS = 80  # from 0.5 to 40 Hz
NARROW_HZ = ((0.5, 2), (2, 4), (4, 6), (6, 8), (8, 10), (10, 13), (13, 18), (18, 25))
WIDE_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 25), "gamma": (25, 36)}
PEAK_HZ = {"slow": (1.5, 7.5), "resting": (6, 13.5), "fast": (13.5, 24.5)}  # with both ends
# Shapes are measured from 1.5 to 24.5 Hz, where amplifiers' pass bands still agree.
_FIRST, _SHAPED = 2, 47


def _bins(*bands_hz: tuple[float, float]) -> tuple[tuple[int, int], ...]:
    """The first bin of each band, and how many lie below its upper edge."""
    return tuple((round(2 * low) - 1, round(2 * (high - low))) for low, high in bands_hz)


_NARROW, _WIDE, _PEAKS = _bins(*NARROW_HZ), _bins(*WIDE_HZ.values()), _bins(*PEAK_HZ.values())
_LOG_HZ = np.log(np.arange(_SHAPED) / 2 + 1.5)
_MEAN_LOG_HZ, _SQUARES_OF_LOG_HZ = float(_LOG_HZ.mean()), float(_LOG_HZ.var() * _SHAPED)


@bare_kernel
def spectrum(work: Floats, count: int) -> None:
    """Forty-six results. It needs room for as many items as it is given."""
    power, segments = table(work), count // BINS
    out = power + count
    totals = out + 46
    values = totals + segments
    for i in range(count):
        power[i] += TINY
    for s in range(segments):
        totals[s] = sum_of(power + s * BINS, _FIRST + _SHAPED)
    for band, (first, width) in enumerate(_NARROW):
        for s in range(segments):
            values[s] = sum_of(power + (s * BINS + first), width) / totals[s]
        out[1 + band] = log(middle(values, segments)) * DECADES
    out[0] = log(middle(totals, segments)) * DECADES
    for band, (first, width) in enumerate(_WIDE):
        for s in range(segments):
            values[s] = log(sum_of(power + (s * BINS + first), width)) * DECADES
        out[19 + band] = course(values, segments)[1]
        out[9 + band] = middle(values, segments)
        out[24 + band] = values[0] - out[9 + band]
        out[14 + band] = make_unit(values, segments) / math.sqrt(segments)
    _shape(power + _FIRST, segments, totals, out + 29)
    _ridge(power + _FIRST, segments, totals, out + 40)


@part
def _highest(x: Table, count: int) -> tuple[Item, Item]:
    """Its place and its value."""
    at, best = every(0.0), x[0]
    for i in range(count):
        at, best = where(x[i] > best, i, at), greater(x[i], best)
    return at, best


@part
def _shape(power: Table, segments: int, whitening: Table, out: Table) -> None:
    """Peaks above the typical spectrum's power law, and five of its moments. Fills in ``whitening``."""
    typical, logs, hz = whitening + _SHAPED, whitening + 2 * _SHAPED, whitening + 3 * _SHAPED
    for f in range(_SHAPED):
        typical[f], hz[f] = 0.0, f / 2 + 1.5
    for s in range(segments):  # every segment has the same say, however loud it is
        weight = 1.0 / (sum_of(power + s * BINS, _SHAPED) * segments)
        for f in range(_SHAPED):
            typical[f] += power[s * BINS + f] * weight
    slope = every(0.0)
    for f in range(_SHAPED):
        logs[f] = log(typical[f])
        slope += logs[f] * ((_LOG_HZ[f] - _MEAN_LOG_HZ) / _SQUARES_OF_LOG_HZ)
    out[6], out[7] = slope, dot(typical, logs, _SHAPED) * -DECADES
    out[8] = dot(typical, hz, _SHAPED)
    out[9] = dot(typical + 7, hz + 7, 17) / sum_of(typical + 7, 17)  # from 5 to 13 Hz
    out[10] = log(sum_of(typical + 5, 8) / sum_of(typical + 13, _SHAPED - 13)) * DECADES  # 4 to 8 Hz, above
    level = sum_of(logs, _SHAPED) / _SHAPED
    for f in range(_SHAPED):
        law = level + slope * (_LOG_HZ[f] - _MEAN_LOG_HZ)
        logs[f], whitening[f] = logs[f] - law, exp(law * -1.0)
    for band, (first, width) in enumerate(_PEAKS):
        at, excess = _highest(logs + (first - _FIRST), width + 1)
        out[2 * band], out[2 * band + 1] = (at + (first + 1)) * 0.5, excess * DECADES


@part
def _ridge(power: Table, segments: int, whitening: Table, out: Table) -> None:
    """Follows each segment's strongest rhythm. A seizure's is strong, and glides without jumping."""
    tilted, ridge_hz = whitening + _SHAPED, whitening + 2 * _SHAPED
    octaves, heights = ridge_hz + segments, every(0.0)
    for s in range(segments):
        own = power + s * BINS
        for f in range(_SHAPED):
            tilted[f], own[f] = own[f] * (f / 2 + 1.5), root(own[f] * whitening[f])
        make_unit(own, _SHAPED)
        at, highest = _highest(tilted, _SHAPED)
        ridge_hz[s] = at * 0.5 + 1.5
        octaves[s] = log(ridge_hz[s]) * OCTAVES
        heights += highest / sum_of(tilted, _SHAPED)
    out[0], out[1] = middle(ridge_hz, segments), heights / segments
    out[2], out[3] = course(octaves, segments)
    # Neighbouring segments overlap, so the nearest independent ones are two apart.
    for k, lag in enumerate((2, segments * 2 // 3)):
        likeness = every(0.0)
        for s in range(segments - lag):
            likeness += dot(power + s * BINS, power + (s + lag) * BINS, _SHAPED)
        out[4 + k] = likeness / (segments - lag)
    out[5] = out[4] - out[5]


@bare_kernel
def line_shares(lines: Floats, first: int, hz: Floats, out: Floats) -> None:
    """The most that three neighbours hold of the power of the lines from ``first`` on, each times its ``hz``.

    A row holds each line's real and imaginary part.
    """
    for row in range(len(lines)):
        whole = most = last = earlier = 0.0
        for k in range(len(hz)):
            real, imaginary = lines[row, 2 * (first + k)], lines[row, 2 * (first + k) + 1]
            power = (real * real + imaginary * imaginary + TINY) * hz[k]
            most = earlier + last + power if earlier + last + power > most else most
            whole, earlier, last = whole + power, last, power
        out[row, -1] = most / whole
