import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.spatial.distance import cdist
from sklearn.metrics import mutual_info_score

from eegwatch import features
from tests.features.signals import eeg_like


@pytest.fixture(scope="module")
def lorenz():
    def flow(state, _):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    return odeint(flow, (1, 1, 20), np.arange(7000) * 0.01)[1000:, 0]


def test_mutual_information_equals_scikit_learns():
    x = eeg_like(800)
    levels = np.digitize(x, np.histogram_bin_edges(x, 12)[1:-1])
    expected = [mutual_info_score(levels[: 800 - delay], levels[delay:]) for delay in range(21)]
    np.testing.assert_allclose(features.mutual_information(x, 20, bins=12), expected)


@pytest.mark.parametrize(("count", "delay", "theiler"), [(400, 5, 1), (333, 7, 20), (90, 11, 1)])
def test_false_neighbours_follow_kennels_definition(count, delay, theiler):
    x, expected = eeg_like(count), []
    for dimension in range(1, 7):
        states = np.lib.stride_tricks.sliding_window_view(x, dimension * delay + 1)[:, ::delay]
        apart = cdist(states[:, :-1], states[:, :-1])
        apart[np.abs(np.subtract.outer(*[np.arange(len(states))] * 2)) < theiler] = np.inf
        near, further = apart.min(axis=1), np.abs(states[:, -1] - states[apart.argmin(axis=1), -1])
        expected.append(np.mean((further > 15 * near) | (np.hypot(near, further) > 2 * x.std())))
    np.testing.assert_allclose(features.false_neighbours(x, delay, 6, theiler=theiler), expected)


def test_the_lorenz_attractor_gets_its_textbook_embedding(lorenz):
    delay = features.embedding_delay(lorenz)
    assert 14 <= delay <= 20
    assert features.embedding_dimension(lorenz, delay, 5) == 3


@pytest.mark.parametrize("period", [40, 41.7])
def test_a_sine_needs_two_dimensions(period):
    assert features.embedding_dimension(np.sin(2 * np.pi * np.arange(1000) / period), delay=10) == 2


def test_the_delay_of_a_noisy_sine_is_about_a_quarter_period():
    x = np.sin(2 * np.pi * np.arange(6000) / 40) + np.random.default_rng(0).normal(0, 0.3, 6000)
    assert features.embedding_delay(x) in (9, 10, 11)


def test_the_search_ends_at_its_limits(lorenz):
    assert features.embedding_delay(lorenz, max_delay=5) == 5
    noise = np.random.default_rng(0).normal(size=600)
    shares = features.false_neighbours(noise, 1)
    assert shares.min() > 0.01
    assert features.embedding_dimension(noise, 1) == shares.argmin() + 1
