"""The waveform family's passes over the samples."""

from eegwatch._base.arrays import Floats
from eegwatch._kernels.constants import TINY
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.lanes import (
    DECADES,
    OCTAVES,
    Item,
    Table,
    dot,
    every,
    log,
    make_unit,
    middle,
    pick,
    place,
    sum_of,
    table,
)
from eegwatch._kernels.vectors import greater, lesser, magnitude, mask_bits, part, root, where

SUPPRESSION_UV = 10.0
SWING_SD = (1.0, 2.5)  # small and large
TRANSIENT_S = 0.16  # either side of a transient's steepest point
STEP_S = 0.016  # differences over this long pass spikes, and hold back muscle and the amplifier's upper edge


@bare_kernel
def waveform(work: Floats, count: int, rate_hz: float) -> None:
    """Twenty-four results. It needs room for twice the samples."""
    x, step, length = table(work), round(STEP_S * rate_hz), int(rate_hz / 2)
    out = x + count
    slope = out + 24
    spare = slope + count
    for i in range(count - step):
        slope[i] = x[i + step] - x[i]
    for i in range(count - 2 * step):
        spare[i] = slope[i + step] - slope[i]
    for order, signal in enumerate((x, slope, spare)):
        out[8 + 2 * order], out[9 + 2 * order] = _moments(signal, count - order * step)
    out[15] = _stereotypy(slope, count - step, int(rate_hz), int(TRANSIENT_S * rate_hz), spare)

    pieces = (count - step) // length
    voltage, activity, order_of, squares = spare, spare + pieces, spare + 2 * pieces, spare + 3 * pieces
    suppressed = every(0.0)
    for piece in range(pieces):
        low = high = x[piece * length]
        moved = square = every(0.0)
        for i in range(piece * length, (piece + 1) * length):
            low, high = lesser(low, x[i]), greater(high, x[i])
            moved += magnitude(slope[i])
            square += x[i] * x[i]
        voltage[piece], squares[piece] = high - low + TINY, square / length
        activity[piece] = order_of[piece] = log(moved / length + TINY) * DECADES
        suppressed += where(voltage[piece] < SUPPRESSION_UV, 1.0, every(0.0))
    out[0], usual = middle(activity, pieces), middle(voltage, pieces)
    out[1], out[4] = log(usual) * DECADES, suppressed / pieces
    for k, centile in enumerate((int(0.15 * pieces), int(0.9 * pieces))):
        out[2 + k], out[5 + k] = log(voltage[centile] / usual) * DECADES, activity[centile] - out[0]
    make_unit(order_of, pieces)
    out[7] = dot(order_of, order_of + 1, pieces - 1)
    for k in range(pieces // 4):
        squares[k] = sum_of(squares + 4 * k, 4) * 0.25
    sd = root(middle(squares, pieces // 4)) + TINY
    out[14] = out[0] - log(sd) * DECADES
    for k in range(2):
        _swings(x, count, sd * SWING_SD[k], rate_hz, spare, out + (16 + 4 * k))


@part
def _moments(x: Table, count: int) -> tuple[Item, Item]:
    """The size of the skewness and the logarithm of the kurtosis, about a mean of zero."""
    second, third, fourth = every(TINY), every(0.0), every(TINY)
    for i in range(count):
        square = x[i] * x[i]
        second, third, fourth = second + square, third + square * x[i], fourth + square * square
    return magnitude(third) * root(count / second) / second, log(fourth * count / (second * second))


@part
def _stereotypy(slope: Table, count: int, second: int, half: int, spare: Table) -> Item:
    """The mean likeness (a cosine) of successive seconds' steepest rises, or falls if they are more alike."""
    seconds, best = (count - 2 * half) // second, every(-1.0)
    for sign in (1.0, -1.0):
        total, that = every(0.0), every(TINY)
        for i in range(2 * half):  # the transient before; the first has none
            spare[i] = 0.0
        for piece in range(seconds):
            start = half + piece * second
            at, steepest = every(start), slope[start] * sign
            for i in range(start, start + second):
                at, steepest = where(slope[i] * sign > steepest, i, at), greater(slope[i] * sign, steepest)
            both, this = every(0.0), every(TINY)
            for i in range(2 * half):
                value = pick(slope + (i - half), at)
                both, this, spare[i] = both + value * spare[i], this + value * value, value
            total, that = total + both / root(this * that), this
        best = greater(total / (seconds - 1), best)
    return best


@part
def _swings(x: Table, count: int, least: Item, rate_hz: float, turns: Table, out: Table) -> None:
    """Cuts into rises and falls of at least ``least``: their rate, scatter of height and period, and lean."""
    zero = found = at = sign = every(0.0)
    high = low = x[0]
    for i in range(1, count):  # until each lane has shown which way it goes first
        high, low = greater(x[i], high), lesser(x[i], low)
        first = where(high - x[i] >= least, 1.0, where(x[i] - low >= least, -1.0, zero))
        sign = where(sign == 0.0, first, sign)
        if not mask_bits(sign == 0.0):
            break
    extreme = x[0] * sign  # the sign turns a low into a high
    for i in range(1, count):
        value = x[i] * sign
        turned = extreme - value >= least
        place(turns, found, at)
        at = where(turned | (value > extreme), i, at)
        found, sign = where(turned, found + 1.0, found), where(turned, zero - sign, sign)
        extreme = where(turned, zero - value, greater(value, extreme))

    heights = periods = lean = a = b = c = d = last = height = before = zero
    k = 0
    while mask_bits(found > k):
        e = where(found > k, turns[k], zero)
        value, counts = pick(x, e), (found > k) & (every(k) >= 4.0)
        after = magnitude(value - last)
        heights += where(counts, magnitude(after - before) / (after + before), zero)
        periods += where(counts, magnitude((e - c) - (c - a)) / (e - a), zero)
        lean = where(counts, ((e - d) - (d - c)) / (e - c) - lean, lean)
        a, b, c, d, last, before, height = b, c, d, e, value, height, after
        k += 1
    few = found < 5.0  # too few to compare: as irregular as can be
    out[0] = log((found + 1.0) * rate_hz / (2 * count)) * OCTAVES
    out[1], out[2] = where(few, 0.5, heights / (found - 4.0)), where(few, 0.5, periods / (found - 4.0))
    out[3] = where(few, 0.0, magnitude(lean) / (found - 4.0))
