import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

from eegwatch import features
from eegwatch.features.hull import stationplot_rows
from tests.features.signals import eeg_like

SHAPES = {
    "eeg": lambda x: x,
    "quantised": lambda x: (x / 2).round(),
    "offset": lambda x: x + 1e6,
    "volts": lambda x: x * 1e-6,
    "sine": lambda x: np.sin(np.arange(len(x)) * 0.37),  # every point is a corner
    "flat at first": lambda x: x * (np.arange(len(x)) >= len(x) - 5),
    "spike": lambda x: x + 1e4 * (np.arange(len(x)) == 3),
}


def differences(x, order, dimensions):
    return np.column_stack(
        [np.diff(x, order + k)[: len(x) - order - dimensions + 1] for k in range(dimensions)]
    )


def aspect_ratio_by_sampling(points):
    inside = np.random.default_rng(0).uniform(
        points.min(axis=0), points.max(axis=0), (100_000, points.shape[1])
    )
    corners = points[ConvexHull(points).vertices]
    moments = np.linalg.eigvalsh(np.cov(inside[Delaunay(corners).find_simplex(inside) >= 0].T))
    return np.sqrt(moments[-1] / moments[0])


@settings(max_examples=150)
@given(
    count=st.sampled_from([12, 16, 17, 18, 73, 130, 1500]),
    order=st.integers(0, 4),
    shape=st.sampled_from(list(SHAPES)),
    seed=st.integers(0, 1000),
)
def test_the_hull_equals_qhulls(count, order, shape, seed):
    x = SHAPES[shape](eeg_like(count, seed))
    plot, points = features.stationplot(x, order), differences(x, order, 2)
    peer = ConvexHull(points - points[0])
    assert np.array_equal(plot.points, points)
    assert (plot.area, plot.perimeter) == pytest.approx((peer.volume, peer.area), rel=1e-9, abs=0)
    assert plot.circularity == pytest.approx(4 * np.pi * peer.volume / peer.area**2)
    (u, v), (next_u, next_v) = (plot.hull - points[0]).T, np.roll(plot.hull - points[0], -1, axis=0).T
    assert (u @ next_v - v @ next_u) / 2 == pytest.approx(peer.volume, rel=1e-9, abs=0)  # so anticlockwise


def test_the_aspect_ratios_are_those_of_the_filled_hulls():
    plot = features.stationplot(eeg_like(300), order=1)
    assert plot.aspect_ratio == pytest.approx(aspect_ratio_by_sampling(plot.points), rel=0.01)
    assert plot.aspect_ratio_3d == pytest.approx(aspect_ratio_by_sampling(plot.points_3d), rel=0.03)


def test_a_sine_draws_an_ellipse():
    step = 0.1
    plot = features.stationplot(np.sin(step * np.arange(5000)), order=0)
    assert plot.area == pytest.approx(np.pi * np.sin(step), rel=1e-4)
    assert plot.aspect_ratio == pytest.approx(1 / step, rel=0.01)


def test_the_solid_measures_follow_from_its_triangles():
    x = eeg_like(400)
    plot = features.stationplot(x, order=2)
    assert np.array_equal(plot.points_3d, differences(x, 2, 3))
    tips = plot.points_3d[plot.hull_3d] - plot.points_3d.mean(axis=0)
    surface = np.linalg.norm(np.cross(tips[:, 1] - tips[:, 0], tips[:, 2] - tips[:, 0]), axis=1).sum() / 2
    volume = np.abs(np.linalg.det(tips)).sum() / 6
    assert (plot.volume, plot.surface) == pytest.approx((volume, surface))
    assert plot.sphericity == pytest.approx(36 * np.pi * volume**2 / surface**3)


def test_points_on_a_line_have_a_length_but_no_area():
    plot = features.stationplot(np.arange(101) ** 2)
    assert (plot.area, plot.perimeter, plot.circularity, plot.volume) == (0, 2 * 196, 0, 0)
    assert np.isnan(plot.aspect_ratio)


@pytest.mark.parametrize("order", [0, 1])
def test_the_volume_is_of_the_signal_as_it_was_passed(order):
    x = eeg_like(200)
    expected, plot = features.stationplot(x, order).volume, features.stationplot(x, order)
    x *= 2
    assert plot.volume == expected


def test_rows_are_measured_each_on_its_own():
    rows = np.stack([eeg_like(300), np.zeros(300), eeg_like(300, seed=1)])
    plots = [features.stationplot(x, 2) for x in rows]
    expected = [(plot.area, plot.perimeter, plot.circularity, plot.aspect_ratio) for plot in plots]
    np.testing.assert_array_equal(stationplot_rows(rows, 2), expected)
