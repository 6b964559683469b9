"""Counts the matching templates of approximate and sample entropy.

No distance is computed. The samples within the tolerance of any one sample are a range of the sorted
signal, so as a set of bits they are the difference of two prefix sets. Shifting and intersecting those
sets matches some 500 templates at a time.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.jit import kernel
from eegwatch._kernels.vectors import (
    aligned_zeros,
    allocator,
    count_ones,
    load,
    mask_bits,
    splat,
    store,
    total,
    where,
)

Ranks: TypeAlias = NDArray[np.uint32]
MAX_ORDER = 32  # a word must have room for a template to start at many places
LANE_NUMBERS = np.arange(8)


@kernel
def entropies(x: Floats, ranked: Ints, order: int, tolerance: float) -> tuple[float, float]:
    matches = _count_matches(x, ranked, order, tolerance)
    templates = len(x) - order + 1
    short_pairs = long_pairs = 0
    # The product of the counts' ratios, so that a logarithm is needed only when it nears overflow.
    short_logs, long_logs, short_product, long_product = 0.0, 0.0, 1.0, 1.0
    for i in range(templates):
        short, long = matches[i] & 0xFFFFFFFF, matches[i] >> 32
        short_pairs += short - 1
        short_product *= short
        if i < templates - 1:
            long_pairs += long - 1
            long_product *= long
        if short_product > 1e290 or i == templates - 1:
            short_logs, short_product = short_logs + math.log(short_product), 1.0
            long_logs, long_product = long_logs + math.log(long_product), 1.0
    approximate = short_logs / templates - long_logs / (templates - 1) + math.log((templates - 1) / templates)
    # Sample entropy leaves out the last short template, which cannot be extended.
    short_pairs -= 2 * ((matches[templates - 1] & 0xFFFFFFFF) - 1)
    return approximate, math.log(short_pairs / long_pairs)


@allocator
def _count_matches(x: Floats, ranked: Ints, order: int, tolerance: float) -> Ints:
    """For each template, its matches of ``order`` samples, plus 2³² times those of one sample more."""
    n = len(x)
    low, high = _neighbour_ranks(x, ranked, tolerance)
    # A word holds 64 successive samples, which is `stride` whole templates. A block is eight words.
    stride = 64 - order
    own = (1 << stride) - 1
    prefixes, below, matches = aligned_zeros(8 * (8 * 64 + 1)), aligned_zeros(n + 1), aligned_zeros(n)
    members = aligned_zeros(8 * 64 + 1)
    for start in range(0, n - order + 1, 8 * stride):
        # below[r] is where to find the set of the block's samples whose rank is below r.
        size = 0
        for rank in range(n):
            offset = ranked[rank] - start
            members[np.uint64(size)] = offset
            size += (offset >= 0) & (offset < 8 * stride + order)
            below[rank + 1] = 8 * size
        # A sample's bit in each word, shifted out of range in the words that do not hold it.
        firsts, prefix = load(LANE_NUMBERS, 0, 8) * stride, splat(0, 8)
        for member in range(size):
            bit = splat(members[member], 8) - firsts
            prefix = where((bit >= 0) & (bit < 64), prefix | (splat(1, 8) << (bit & 63)), prefix)
            store(prefixes, 8 * member + 8, prefix)

        # In the usual order, each sample's set serves three templates in turn.
        one = two = splat(0, 8)
        for i in range(n + 1 if order == 2 else 0):
            near = load(prefixes, below[high[i]], 8) ^ load(prefixes, below[low[i]], 8)
            counts = total(count_ones(two) + (count_ones(two & near >> 2) << 32))
            matches[np.uint64(max(i - 2, 0))] += counts
            one, two = near & own, one & near >> 1
        for i in range(0 if order == 2 else n - order + 1):
            short = splat(own, 8)
            for k in range(order):
                at = np.uint64(i + k)
                near = load(prefixes, below[high[at]], 8) ^ load(prefixes, below[low[at]], 8)
                short &= near >> k
            at = np.uint64(i + order)
            near = load(prefixes, below[high[at]], 8) ^ load(prefixes, below[low[at]], 8)
            matches[i] += total(count_ones(short) + (count_ones(short & (near >> order)) << 32))
    return matches


@allocator
def _neighbour_ranks(x: Floats, ranked: Ints, tolerance: float) -> tuple[Ranks, Ranks]:
    """Sample i is near those of rank ``low[i]`` up to ``high[i]``. Past the end, it is near none."""
    n = len(x)
    low, high, values = np.zeros(n + 1, np.uint32), np.zeros(n + 1, np.uint32), np.full(n + 8, np.nan)
    for rank in range(n):
        values[rank] = x[np.uint64(ranked[rank])]
    first = stop = 0
    for rank in range(n):
        passed = reached = 8
        while (passed | reached) & 8:  # eight at a time, as a branch for each would often be guessed wrong
            passed = count_ones(mask_bits(values[rank] - load(values, first, 8) > tolerance))
            reached = count_ones(mask_bits(load(values, stop, 8) - values[rank] <= tolerance))
            first, stop = first + passed, stop + reached
        low[np.uint64(ranked[rank])], high[np.uint64(ranked[rank])] = first, stop
    return low, high
