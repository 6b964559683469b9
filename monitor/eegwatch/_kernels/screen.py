"""The quality screen's passes: over raw samples for a bad contact, and over spectra."""

import math

import numpy as np

from eegwatch._base.arrays import Bools, Floats, Ints
from eegwatch._kernels.correlation import product
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.lanes import LANES, every, middle, table
from eegwatch._kernels.vectors import greater, lesser, load, magnitude, mask_bits, store, total, where

LARGEST_UV = 1e12  # beyond this a value is a placeholder; its square would still fit a float
_LANE_NUMBERS = np.arange(LANES)


@bare_kernel
def survey(x: Floats, count: int, state: Floats) -> None:
    """``x`` is flat: ``count`` samples x channels, and LANES values to spare. Its missing values are replaced
    by the last good one.

    ``state`` has as many spare columns. Its rows are each channel's last good value and run of equal values,
    which carry over; then how many values are missing, are in the longest run, and are stuck at an extreme.
    """
    width, zero = state.shape[1], every(0.0)
    channels = width - LANES
    for first in range(0, channels, LANES):
        own = load(_LANE_NUMBERS, 0, LANES) < channels - first
        held = previous = load(state, first, LANES)
        for i in range(count - 1 if mask_bits(held == held) != 255 else -1, -1, -1):
            value = load(x, i * channels + first, LANES)  # nothing good yet: avoid a step to the first
            previous = where(held == held, held, where(magnitude(value) < LARGEST_UV, value, previous))
        previous, run = where(previous == previous, previous, zero), load(state, width + first, LANES)
        low, high, missing, longest, stuck = every(math.inf), every(-math.inf), zero, zero, zero
        for at in range(first, count * channels + first, channels):
            value = load(x, at, LANES)
            good = magnitude(value) < LARGEST_UV
            run = where(good, where(value == previous, run + 1.0, zero), run)
            previous, missing = where(good, value, previous), where(good, missing, missing + 1.0)
            if mask_bits(good) != 255:
                store(x, at, where(own, previous, value))
            longest, low, high = greater(longest, run), lesser(low, previous), greater(high, previous)
        for at in range(first + channels, count * channels + first, channels):
            value = load(x, at, LANES)
            same = value == load(x, at - channels, LANES)
            stuck = where(same & ((value == low) | (value == high)), stuck + 1.0, stuck)
        for row, item in enumerate((where(missing < count, previous, held), run, missing, longest, stuck)):
            store(state, row * width + first, item)


@bare_kernel
def profile(lines: Floats, ends: Ints, per_hz: int, first: int, by_hz: Floats, phases: Floats) -> None:
    """For the difference of each two rows that ``ends`` names: the power in each hertz, and from line
    ``first`` on each line at a size of one. A row holds each line's real and imaginary part."""
    for row in range(len(ends)):
        plus, minus, own = lines[ends[row, 0]], lines[ends[row, 1]], phases[row]
        for hz in range(by_hz.shape[1]):
            power = 0.0
            for i in range(2 * hz * per_hz, 2 * (hz + 1) * per_hz, 2):
                line = load(plus, i, 2) - load(minus, i, 2)
                power += total(line * line)
            by_hz[row, hz] = power
        for i in range(0, len(own), 2):
            line = load(plus, 2 * first + i, 2) - load(minus, 2 * first + i, 2)
            store(own, i, line * (1 / math.sqrt(total(line * line) + 1e-24)))


@bare_kernel
def find_unrelated(phases: Floats, independent: Bools, good: Bools, least: float, out: Bools) -> None:
    """The good rows that have good independent ones, and a product under ``least`` with each."""
    for row in range(len(phases)):
        out[row] = False
        for other in range(len(phases) if good[row] else 0):
            if good[other] and independent[row, other]:
                out[row] = abs(product(phases[row], phases[other])) < least
                if not out[row]:
                    break


@bare_kernel
def take_common(x: Floats, inputs: Ints, spare: Floats) -> float:
    """Takes their median from these rows, in each of LANES columns or more, and gives its mean square.

    ``spare`` has room for an item of each, and one more.
    """
    values, count, squares = table(spare), x.shape[1], every(0.0)
    for start in range(0, count, LANES):
        # The last lanes go over some columns again, whose median is by then 0.
        column = start if start + LANES < count else count - LANES
        for k in range(len(inputs)):
            values[k] = load(x, inputs[k] * count + column, LANES)
        common = (middle(values, len(inputs)) + values[(len(inputs) - 1) // 2]) * 0.5
        for row in inputs:
            store(x, row * count + column, load(x, row * count + column, LANES) - common)
        squares += common * common
    mean_square: float = total(squares) / count
    return mean_square
