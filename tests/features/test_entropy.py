import antropy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from eegwatch import features
from tests.features.signals import eeg_like


def by_definition(x, order, tolerance):
    def matches(length):
        templates = np.lib.stride_tricks.sliding_window_view(x, length)
        return cdist(templates, templates, "chebyshev") <= tolerance

    short, long = matches(order), matches(order + 1)
    approximate = np.log(short.mean(axis=1)).mean() - np.log(long.mean(axis=1)).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return approximate, np.log((short[:-1, :-1].sum() - len(long)) / (long.sum() - len(long)))


@pytest.mark.parametrize("order", [2, 3])
def test_both_equal_antropy(order):
    x = eeg_like(2000)
    assert features.sample_entropy(x, order) == pytest.approx(antropy.sample_entropy(x, order), rel=1e-12)
    assert features.approximate_entropy(x, order) == pytest.approx(antropy.app_entropy(x, order), rel=1e-11)


@settings(max_examples=100)
@given(
    spare=st.sampled_from([2, 3, 61, 62, 63, 64, 494, 495, 496, 497, 1010]),
    order=st.sampled_from([1, 2, 3, 7, 32]),
    tolerance=st.sampled_from([0.0, 1.0, 5.0, 30.0, 1e9]),
    quantised=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_every_option_matches_the_definition(spare, order, tolerance, quantised, seed):
    x = eeg_like(order + spare, seed)
    if quantised:  # many differences then equal the tolerance
        x[1:] = x[1:].round()
    found = features.approximate_entropy(x, order, tolerance), features.sample_entropy(x, order, tolerance)
    np.testing.assert_allclose(found, by_definition(x, order, tolerance), atol=1e-12)


def test_the_tolerance_may_be_given_in_sds():
    x = eeg_like(400)
    assert features.sample_entropy(x, tolerance_sd=0.5) == features.sample_entropy(x, tolerance=0.5 * x.std())


def test_sample_entropy_without_matches():
    assert np.isnan(features.sample_entropy([0, 10, 20, 30, 40], tolerance=1))
    assert features.sample_entropy([0, 10, 20, 0, 10, 30], tolerance=1) == np.inf


def test_a_tolerance_that_overflows_matches_everything():
    x = np.random.default_rng(0).normal(0, 1e10, 50)
    assert features.sample_entropy(x, tolerance_sd=1e308) == 0
