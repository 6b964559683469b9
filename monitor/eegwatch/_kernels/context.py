"""Sets each pair of a head against four groups of the others, one in each lane. It checks no bounds."""

import math

from eegwatch._base.arrays import Bools, Floats, Ints
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.vectors import lane, load, splat

GROUPS = 4  # the last is all the head


@bare_kernel
def gather(rows: Floats, logged: Ints, floor: float, own: Ints, places: Floats, out: Floats) -> None:
    """Takes logarithms of the ``logged`` columns in place. ``out`` begins with ``own``, then the places."""
    for row in range(len(rows)):
        for column in logged:
            rows[row, column] = math.log(floor if rows[row, column] < floor else rows[row, column])
        for k in range(len(own)):
            out[row, k] = rows[row, own[k]]
        for k in range(places.shape[1]):
            out[row, len(own) + k] = places[row % len(places), k]


@bare_kernel
def compare(heads: Floats, members: Floats, columns: Ints, groups: Ints, first: int, out: Floats) -> None:
    """From column ``first`` on, for each of ``groups``: ``columns`` less their means over what is known.

    ``members`` is pairs x pairs x GROUPS, and 1 where the second pair is in the first's group.
    """
    for row in range(len(heads) * heads.shape[1]):
        window, pair = row // heads.shape[1], row % heads.shape[1]
        for k in range(len(columns)):
            values, sums, counts = heads[window, :, columns[k]], splat(0.0, GROUPS), splat(0.0, GROUPS)
            for other in range(len(values)):
                if abs(values[other]) < math.inf:
                    inside = load(members, (pair * len(values) + other) * GROUPS, GROUPS)
                    sums, counts = sums + inside * values[other], counts + inside
            for g in range(len(groups)):
                out[window, pair, first + g * len(columns) + k] = values[pair] - lane(
                    sums / counts, groups[g]
                )


@bare_kernel
def link(heads: Floats, members: Floats, columns: Ints, usable: Bools, first: int, out: Floats) -> None:
    """From column ``first`` on: the mean correlation with each group (its size, for all the head), and the
    lowest. ``columns`` hold a pair's correlation with each other pair."""
    for row in range(len(heads) * heads.shape[1]):
        window, pair = row // heads.shape[1], row % heads.shape[1]
        sums, counts, sizes, lowest = splat(0.0, GROUPS), splat(0.0, GROUPS), 0.0, math.nan
        for other in range(len(columns)):
            value = heads[window, pair, columns[other]]
            if abs(value) < math.inf and usable[window, other]:
                inside = load(members, (pair * len(columns) + other) * GROUPS, GROUPS)
                sums, counts, sizes = sums + inside * value, counts + inside, sizes + abs(value)
                lowest = lowest if lowest < value else value
        for group in range(GROUPS):
            out[window, pair, first + group] = (lane(sums, group) if group < GROUPS - 1 else sizes) / lane(
                counts, group
            )
        out[window, pair, first + GROUPS] = lowest
