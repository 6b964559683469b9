"""The quality screen's passes over samples, against plain Python and NumPy."""

import math

import numpy as np
import pytest

from eegwatch._kernels.screen import survey
from eegwatch.conditioning.quality.contact import Common


def surveyed(column, held, run):
    good = [abs(value) < 1e12 for value in column]
    previous = held if not math.isnan(held) else next(iter(column[good]), 0.0)
    filled, longest = [], 0
    for value, is_good in zip(column, good, strict=True):
        if is_good:
            run, previous = (run + 1) * (value == previous), value
        filled.append(previous)
        longest = max(longest, run)
    extremes = min(filled), max(filled)
    stuck = sum(filled[i] == filled[i - 1] and filled[i] in extremes for i in range(1, len(filled)))
    return filled, [previous if any(good) else held, run, good.count(False), longest, stuck]


@pytest.mark.parametrize("channels", [1, 7, 8, 19])
def test_the_survey_counts_as_a_plain_loop_does_from_block_to_block(channels):
    rng, state = np.random.default_rng(channels), np.zeros((5, channels + 8))
    state[0] = np.nan
    for missing in (0.95, 1, 0, 0.3, 0):
        x = rng.integers(-2, 3, (30, channels)).astype(float)
        x[rng.random(x.shape) < missing] = rng.choice([np.nan, np.inf, -1e30])
        expected = [surveyed(column, *state[:2, k]) for k, column in enumerate(x.T)]
        flat = np.append(x, np.zeros(8))
        survey(flat, len(x), state)
        np.testing.assert_array_equal(flat[:-8].reshape(x.shape).T, [filled for filled, _ in expected])
        np.testing.assert_array_equal(state[:, :channels].T, [counts for _, counts in expected])


@pytest.mark.parametrize("electrodes", [3, 4, 19])
@pytest.mark.parametrize("samples", [8, 125, 128])
def test_what_electrodes_share_is_numpys_median(electrodes, samples):
    x = np.random.default_rng(0).normal(size=(electrodes + 1, samples))
    median, found = np.median(x[1:], axis=0), x.copy()
    assert Common(np.arange(len(x)) > 0).take_from(found) == pytest.approx(np.mean(median**2))
    np.testing.assert_allclose(found, [x[0], *(x[1:] - median)], atol=1e-15)
