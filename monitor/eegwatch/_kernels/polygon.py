"""The convex hull of the points (u[i], u[i + 1] - u[i]), and its shape."""

import math

import numpy as np

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.deviation import deviations
from eegwatch._kernels.jit import bare_kernel
from eegwatch._kernels.vectors import (
    greater,
    lane,
    lesser,
    load,
    magnitude,
    mask_bits,
    part,
    splat,
    store,
    trailing_zeros,
    where,
)

# Directions whose farthest points span a polygon inside the hull, anticlockwise through half a turn.
COMPASS = ((1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (-1.0, 1.0))


@part
def _corners(u: Floats, points: Ints, hull: Ints, sides: Floats) -> int:
    """The indices of the hull's corners, anticlockwise, by Andrew's monotone chain. Gives their number."""
    count, size = _candidates(u, points, hull, sides), 0
    _sort(u, points[:count])
    for side in range(2):
        base = size
        for k in range(count):
            c = points[count - 1 - k if side else k]
            while size >= base + 2:
                a, b = hull[size - 2], hull[size - 1]
                ya = u[a + 1] - u[a]
                if (u[b] - u[a]) * (u[c + 1] - u[c] - ya) > (u[b + 1] - u[b] - ya) * (u[c] - u[a]):
                    break
                size -= 1
            hull[size] = c
            size += 1
        size -= 1  # each side ends where the other begins
    return max(size, 1)


@part
def _candidates(u: Floats, kept: Ints, octagon: Ints, sides: Floats) -> int:
    """Drops the points that lie inside an octagon of outlying ones (Akl and Toussaint)."""
    count = len(u) - 1
    whole = count // 8 * 8
    size = 0
    if whole:
        _octagon(u, whole, octagon)
        for k in range(8):
            a, b = octagon[k], octagon[(k + 1) % 8]
            xa, ya = u[a], u[a + 1] - u[a]
            dx, dy = u[b] - xa, u[b + 1] - u[b] - ya
            # Inside is dx y - dy x > offset, with room for rounding. A side of no length excludes nothing.
            offset = dx * ya - dy * xa + 1e-12 * (abs(dx * ya) + abs(dy * xa) + abs(dx * dy))
            sides[k, 0], sides[k, 1], sides[k, 2] = (
                dx,
                dy,
                offset if dx or dy or k == 0 == octagon[8] else -1.0,
            )
        for i in range(0, whole, 8):
            x = load(u, i, 8)
            y = load(u, i + 1, 8) - x
            outside = y * sides[0, 0] - x * sides[0, 1] <= sides[0, 2]
            for k in range(1, 8):
                outside |= y * sides[k, 0] - x * sides[k, 1] <= sides[k, 2]
            bits = mask_bits(outside)
            while bits:
                kept[size] = i + trailing_zeros(bits)
                size += 1
                bits &= bits - 1
    for i in range(whole, count):
        kept[size] = i
        size += 1
    return size


@part
def _octagon(u: Floats, count: int, found: Ints) -> None:
    """The farthest point in each of eight directions, then whether they are not all one point."""
    # The diagonals must suit the cloud, which is often a hundred times as wide as it is high.
    widths, heights = splat(0.0, 8), splat(0.0, 8)
    for i in range(0, count, 64):
        x = load(u, i, 8)
        widths += magnitude(x - u[0])
        heights += magnitude(load(u, i + 1, 8) - x)
    width = height = 1e-300
    for k in range(8):
        width += lane(widths, k)
        height += lane(heights, k)

    found[8] = 0
    for direction in range(4):
        along_x, along_y = COMPASS[direction][0] / width, COMPASS[direction][1] / height
        most, least = splat(-np.inf, 8), splat(np.inf, 8)
        at_most, at_least = splat(0, 8), splat(0, 8)
        for i in range(0, count, 8):
            x = load(u, i, 8)
            reach = x * along_x + (load(u, i + 1, 8) - x) * along_y
            at_most, most = where(reach > most, i, at_most), greater(reach, most)
            at_least, least = where(reach < least, i, at_least), lesser(reach, least)
        high = low = 0
        for k in range(8):
            high = k if lane(most, k) > lane(most, high) else high
            low = k if lane(least, k) < lane(least, low) else low
        found[direction], found[direction + 4] = lane(at_most, high) + high, lane(at_least, low) + low
        found[8] |= lane(most, high) > lane(least, low)


@part
def _sort(u: Floats, points: Ints) -> None:
    """By x and then y. Shell's method compiles in a fraction of the time of Numba's own sort."""
    gap = len(points)
    while gap > 1:
        gap = max(1, gap * 3 // 10)
        for i in range(gap, len(points)):
            point, j = points[i], i
            while j >= gap:
                other = points[j - gap]
                if u[other] < u[point] or (u[other] == u[point] and u[other + 1] <= u[point + 1]):
                    break
                points[j] = other
                j -= gap
            points[j] = point


@part
def shape(u: Floats, hull: Ints) -> tuple[float, float, float, float]:
    """Area, perimeter, circularity and aspect ratio, from the moments of the filled polygon."""
    x0, y0 = u[hull[0]], u[hull[0] + 1] - u[hull[0]]
    xa = ya = area = perimeter = sx = sy = sxx = syy = sxy = 0.0
    for b in hull:  # the first is the origin, so the side that returns to it adds only its length
        xb, yb = u[b] - x0, u[b + 1] - u[b] - y0
        cross = xa * yb - xb * ya
        area += cross
        perimeter += math.sqrt((xb - xa) ** 2 + (yb - ya) ** 2)
        sx += cross * (xa + xb)
        sy += cross * (ya + yb)
        sxx += cross * (xa * xa + xa * xb + xb * xb)
        syy += cross * (ya * ya + ya * yb + yb * yb)
        sxy += cross * (2 * xa * ya + xa * yb + xb * ya + 2 * xb * yb)
        xa, ya = xb, yb
    area, perimeter = area / 2, perimeter + math.sqrt(xa * xa + ya * ya)
    share = 1 / (12 * area)
    sx, sy = 2 * sx * share, 2 * sy * share
    sxx, syy, sxy = sxx * share - sx * sx, syy * share - sy * sy, sxy * share / 2 - sx * sy
    major = (sxx + syy) / 2 + math.hypot((sxx - syy) / 2, sxy)
    product = sxx * syy - sxy * sxy  # of the two principal moments
    aspect_ratio = major / math.sqrt(product) if product > 0 else np.nan
    return area, perimeter, 4 * math.pi * area / (perimeter * perimeter), aspect_ratio


def measure_hulls(rows: Floats, order: int) -> tuple[Floats, Ints]:
    """Rows x ``shape`` for the differences of this order, and the last hull's corners."""
    count, out = rows.shape[1], np.empty((len(rows), 4))
    points, hull = np.empty(count, np.int64), np.empty(2 * count + 9, np.int64)
    size = _measure(rows, deviations(rows), order, np.zeros(count + 8), points, hull, np.empty((8, 3)), out)
    return out, hull[:size]


@bare_kernel
def _measure(
    rows: Floats, sds: Floats, order: int, u: Floats, points: Ints, hull: Ints, sides: Floats, out: Floats
) -> int:
    count, size = rows.shape[1], 0
    for row in range(len(rows)):
        x = rows[row]
        measures = np.nan, np.nan, np.nan, np.nan
        if count >= order + 4 and not math.isnan(sds[row]):
            for i in range(count):
                u[i] = x[i]
            for _ in range(order):
                for i in range(0, count, 8):
                    store(u, i, load(u, i + 1, 8) - load(u, i, 8))
            size = _corners(u[: count - order], points, hull, sides)
            measures = shape(u, hull[:size])
        for k in range(4):
            out[row, k] = measures[k]
    return size
