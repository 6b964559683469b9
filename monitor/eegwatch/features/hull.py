"""StationPlot: successive differences of a signal against each other, measured by their convex hull."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegwatch.arrays import Floats, Ints
from eegwatch.features._inputs import as_rows, as_signal, deviation, whole_number
from eegwatch.features._polygon import corners, shape
from eegwatch.jit import kernel

MAX_ORDER = 32  # each difference can double the values


class _Solid(NamedTuple):
    triangles: Ints
    volume: float
    surface: float
    aspect_ratio: float


@dataclass(frozen=True)
class StationPlot:
    """The hull of (Δⁿx, Δⁿ⁺¹x). That of (Δⁿx, Δⁿ⁺¹x, Δⁿ⁺²x) is computed when it is first asked for."""

    area: float
    perimeter: float
    circularity: float  # 4π area / perimeter²
    aspect_ratio: float  # the major over the minor inertia axis of the filled hull
    _differences: Floats = field(repr=False, compare=False)  # Δⁿx; empty if there is no plot

    @property
    def points(self) -> Floats:
        """Points x 2. Forward differences, so point i begins at sample i."""
        return np.column_stack([self._differences[:-1], np.diff(self._differences)])

    @property
    def hull(self) -> Floats:
        """Corners x 2, anticlockwise."""
        return self.points[corners(self._differences)] if len(self._differences) else self.points

    @property
    def points_3d(self) -> Floats:
        return np.column_stack([self.points[:-1], np.diff(self._differences, 2)])

    @property
    def hull_3d(self) -> Ints:
        """Triangles x 3 indices into ``points_3d``; none if the points lie in a plane."""
        return self._solid.triangles

    @property
    def volume(self) -> float:
        return self._solid.volume

    @property
    def surface(self) -> float:
        """NaN if the points lie in a plane, as are ``sphericity`` and ``aspect_ratio_3d``."""
        return self._solid.surface

    @property
    def sphericity(self) -> float:
        """36π volume² / surface³: circularity's counterpart, 1 for a ball."""
        return 36 * math.pi * (self.volume / self.surface) ** 2 / self.surface

    @property
    def aspect_ratio_3d(self) -> float:
        """The longest over the shortest inertia axis of the filled hull."""
        return self._solid.aspect_ratio

    @cached_property
    def _solid(self) -> _Solid:
        return _solid_hull(self.points_3d)


def stationplot(x: ArrayLike, order: int = 1) -> StationPlot:
    """The StationPlot of order n, which may be 0.

    Every measure is NaN, and there are no points, if ``x`` is not finite or gives fewer than three points
    (four for the 3-D measures). A flat signal is one point: area, perimeter and volume are 0, and the
    ratios are NaN.
    """
    return StationPlot(*_measure(as_signal(x), whole_number("order", order, 0, MAX_ORDER)))


def stationplot_rows(samples: ArrayLike, order: int = 1) -> Floats:
    """Channels x (area, perimeter, circularity, aspect ratio)."""
    order = whole_number("order", order, 0, MAX_ORDER)
    return np.array([_measure(x, order)[:4] for x in as_rows(samples)]).reshape(-1, 4)


@kernel
def _measure(x: Floats, order: int) -> tuple[float, float, float, float, Floats]:
    if len(x) < order + 4 or math.isnan(deviation(x)):
        return np.nan, np.nan, np.nan, np.nan, np.empty(0)
    u = np.empty(len(x))
    for i in range(len(x)):
        u[i] = x[i]
    for _ in range(order):
        for i in range(len(u) - 1):
            u[i] = u[i + 1] - u[i]
        u = u[:-1]
    area, perimeter, circularity, aspect_ratio = shape(u, corners(u))
    return area, perimeter, circularity, aspect_ratio, u


def _solid_hull(points: Floats) -> _Solid:
    from scipy.spatial import ConvexHull, QhullError

    no_triangles = np.empty((0, 3), np.int64)
    if len(points) < 4:
        return _Solid(no_triangles, math.nan, math.nan, math.nan)
    try:
        hull = ConvexHull(points)
    except QhullError:  # the points lie in a plane
        return _Solid(no_triangles, 0.0, math.nan, math.nan)
    # Each triangle and a point inside make a tetrahedron, whose moments are known.
    tips = points[hull.simplices] - points[hull.vertices].mean(axis=0)
    weights = np.abs(np.linalg.det(tips))
    weights /= weights.sum()
    sums = tips.sum(axis=1)
    centre = weights @ sums / 4
    second = np.einsum("t,tki,tkj->ij", weights, tips, tips) + np.einsum("t,ti,tj->ij", weights, sums, sums)
    least, _, most = np.linalg.eigvalsh(second / 20 - np.outer(centre, centre))
    aspect_ratio = math.sqrt(most / least) if least > 0 else math.nan
    return _Solid(hull.simplices.astype(np.int64), float(hull.volume), float(hull.area), aspect_ratio)
