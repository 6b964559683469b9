"""StationPlot: successive differences of a signal against each other, measured by their convex hull."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegwatch._base.arrays import Floats, Ints
from eegwatch._kernels.polygon import measure_hulls
from eegwatch._kernels.polyhedron import hull_triangles, moments
from eegwatch.features._inputs import as_rows, as_signal, whole_number

MAX_ORDER = 32  # each difference can double the values


class _Solid(NamedTuple):
    triangles: Ints
    volume: float
    surface: float
    aspect_ratio: float


@dataclass(frozen=True)
class StationPlot:
    """The hull of (Δⁿx, Δⁿ⁺¹x). That of (Δⁿx, Δⁿ⁺¹x, Δⁿ⁺²x) is computed when it is first asked for.

    >>> from eegwatch import features
    >>> plot = features.stationplot([0, 0, 1, 1, 0, 0], order=0)
    >>> plot.points.shape, plot.hull.shape
    ((5, 2), (4, 2))
    >>> plot.area
    1.0
    """

    area: float
    perimeter: float
    circularity: float  # 4π area / perimeter²
    aspect_ratio: float  # the major over the minor inertia axis of the filled hull
    _signal: Floats = field(repr=False, compare=False)  # empty if there is no plot
    _order: int = field(repr=False)

    @property
    def points(self) -> Floats:
        """Points x 2. Forward differences, so point i begins at sample i."""
        return np.column_stack([self._differences[:-1], np.diff(self._differences)])

    @property
    def hull(self) -> Floats:
        """Corners x 2, anticlockwise."""
        return self.points[measure_hulls(as_signal(self._signal)[None], self._order)[1]]

    @property
    def points_3d(self) -> Floats:
        u = self._differences
        steps = np.diff(u)
        return np.array([u[:-2], steps[:-1], np.diff(steps)]).T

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

    @property
    def _differences(self) -> Floats:
        return np.diff(self._signal, self._order)

    @cached_property
    def _solid(self) -> _Solid:
        return _solid_hull(self.points_3d)


def stationplot(x: ArrayLike, order: int = 1) -> StationPlot:
    """The StationPlot of order n, which may be 0.

    Every measure is NaN, and there are no points, if ``x`` is not finite or gives fewer than three points
    (four for the 3-D measures). A flat signal is one point: area, perimeter and volume are 0, and the
    ratios are NaN.

    >>> import numpy as np
    >>> from eegwatch import features
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> small, large = features.stationplot(noise), features.stationplot(3 * noise)
    >>> round(large.area / small.area), round(large.volume / small.volume)
    (9, 27)
    """
    signal, order = as_signal(x), whole_number("order", order, 0, MAX_ORDER)
    measures, _ = measure_hulls(signal[None], order)
    area, perimeter, circularity, aspect_ratio = measures[0].tolist()
    kept = signal[: 0 if math.isnan(area) else None].copy()
    return StationPlot(area, perimeter, circularity, aspect_ratio, kept, order)


def stationplot_rows(samples: ArrayLike, order: int = 1) -> Floats:
    """Channels x (area, perimeter, circularity, aspect ratio)."""
    rows, order = as_rows(samples), whole_number("order", order, 0, MAX_ORDER)
    return measure_hulls(rows, order)[0]


def _solid_hull(points: Floats) -> _Solid:
    no_triangles = np.empty((0, 3), np.int64)
    if len(points) < 4:
        return _Solid(no_triangles, math.nan, math.nan, math.nan)
    if (triangles := hull_triangles(points)) is None:
        from scipy.spatial import ConvexHull, QhullError

        try:
            triangles = ConvexHull(points).simplices.astype(np.int64)
        except QhullError:  # the points lie in a plane
            return _Solid(no_triangles, 0.0, math.nan, math.nan)
    inertia = np.zeros((4, 3))
    # In units of their spread, as the moments are fifth powers.
    corners = points[triangles.ravel()] - points[0]
    size = float(np.abs(corners).max())
    volume, surface = moments(corners / size, np.arange(len(corners)).reshape(-1, 3), inertia)
    least, _, most = np.linalg.eigvalsh(inertia[:3]).tolist()
    aspect_ratio = math.sqrt(most / least) if least > 0 else math.nan
    return _Solid(triangles.copy(), volume * size**3, surface * size**2, aspect_ratio)
