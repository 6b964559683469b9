"""The rhythm family: band-passes, and the autocorrelation of what they leave."""

import math

from eegwatch._base.arrays import Floats
from eegwatch._kernels.constants import TINY
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.lanes import OCTAVES, Item, Table, course, dot, every, log, middle, sum_of, table
from eegwatch._kernels.vectors import magnitude, part, root, where

SEGMENT_S = 4
LONGEST_PERIOD_S = 1.0
LONGEST_PAUSE_S = 3.0  # between periodic discharges
WAVE, SPIKES, PERIODIC = range(3)
# The edges of each signal, and about the rate at which it is correlated.
BANDS_HZ = ((1.5, 20.0, 62.0), (1.0, 10.0, 31.0), (0.3, 7.0, 31.0))


@bare_kernel
def rhythm(work: Floats, count: int, rate_hz: float) -> None:
    """Sixteen results. It needs room for four times the samples."""
    x = table(work)
    out = x + count
    band = out + 16
    strengths = band + (count + 8)
    for kind in range(3):
        if kind == SPIKES:
            count -= 1
            for i in range(count):
                x[i] = magnitude(x[i + 1] - x[i])
        low_hz, high_hz, about_hz = BANDS_HZ[kind]
        step = round(rate_hz / about_hz)
        kept = _band(x, count, low_hz / rate_hz, high_hz / rate_hz, step, band)
        length = kept if kind == PERIODIC else int(SEGMENT_S * (rate_hz / step)) // 2 * 2
        lags = int((LONGEST_PAUSE_S if kind == PERIODIC else LONGEST_PERIOD_S) * rate_hz / step)
        segments = (kept - length) // (length // 2) + 1
        octaves, ringing = strengths + segments, every(0.0)
        for s in range(segments):
            strengths[s], period, own = _repeats(band + s * (length // 2), length, lags, octaves + segments)
            octaves[s] = log(rate_hz / step / period) * OCTAVES
            ringing += own
        if kind == PERIODIC:
            out[0], out[1] = strengths[0], octaves[0]
            return
        out[0] = sum_of(strengths, segments) / segments
        middle(strengths, segments)
        out[1], out[2] = strengths[segments - 1], strengths[0]
        out[4], out[5] = course(octaves, segments)
        out[3], out[6] = middle(octaves, segments), root(ringing / segments)
        out = out + 7


@part
def _butterworth(edge: float) -> tuple[float, float, float, float]:
    """The gains of a second-order high-pass and low-pass, and their feedback."""
    k = math.tan(math.pi * edge)
    norm = 1 / (1 + math.sqrt(2.0) * k + k * k)
    return norm, norm * k * k, 2 * (k * k - 1) * norm, (1 - math.sqrt(2.0) * k + k * k) * norm


@part
def _band(x: Table, count: int, low: float, high: float, step: int, out: Table) -> int:
    """Keeps every ``step``th sample, and says how many those are. The edges are in cycles a sample."""
    gain_a, _, a1, a2 = _butterworth(low)
    _, gain_b, b1, b2 = _butterworth(high)
    mean = sum_of(x, count) / count
    first_a = second_a = first_b = second_b = every(0.0)
    kept = 0
    for i in range(count):
        scaled = (x[i] - mean) * gain_a
        y = scaled + first_a
        first_a, second_a = second_a - (scaled + scaled) - y * a1, scaled - y * a2
        scaled = y * gain_b
        y = out[kept] = scaled + first_b
        first_b, second_b = second_b + (scaled + scaled) - y * b1, scaled - y * b2
        kept += i == kept * step
    return kept


@part
def _repeats(x: Table, length: int, lags: int, sums: Table) -> tuple[Item, Item, Item]:
    """Strength, period and ringing.

    The first two are the height and lag of the autocorrelation's highest peak after its first fall below
    zero. Ringing is its mean square over the last two thirds of the lags.
    """
    # Four lags and four samples at a time. These reach past the segment, so zeros stand there meanwhile.
    beyond = sums + (lags + 4)
    for i in range(6):
        beyond[i], x[length + i] = x[length + i], 0.0
    for lag in range(0, lags, 4):
        a = b = c = d = every(0.0)
        for i in range(0, length - lag, 4):
            later, p, q, r, s = x + (i + lag), x[i], x[i + 1], x[i + 2], x[i + 3]
            a += (p * later[0] + q * later[1]) + (r * later[2] + s * later[3])
            b += (p * later[1] + q * later[2]) + (r * later[3] + s * later[4])
            c += (p * later[2] + q * later[3]) + (r * later[4] + s * later[5])
            d += (p * later[3] + q * later[4]) + (r * later[5] + s * later[6])
        sums[lag], sums[lag + 1], sums[lag + 2], sums[lag + 3] = a, b, c, d
    for i in range(6):
        x[length + i] = beyond[i]

    power, strength, period = sums[0] + TINY, every(0.0), every(lags)
    fallen = power < 0.0
    for lag in range(1, lags - 1):
        before, here, after = sums[lag - 1], sums[lag], sums[lag + 1]
        fallen |= here < 0.0
        shift = (before - after) / (2.0 * (before - 2.0 * here + after))  # a parabola finds the peak
        height = (here - (before - after) * shift * 0.25) / power
        higher = fallen & (before < here) & (here >= after) & (height > strength)
        strength, period = where(higher, height, strength), where(higher, shift + lag, period)
    late, count = sums + lags // 3, lags - lags // 3
    return strength, period, dot(late, late, count) / (power * power * count)
