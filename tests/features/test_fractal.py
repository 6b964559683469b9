import antropy
import numpy as np
import pytest

from eegwatch import features
from eegwatch.features.fractal import higuchi_rows, katz_rows
from tests.features.signals import eeg_like


@pytest.mark.parametrize("count", [40, 41, 97, 1500])
def test_both_dimensions_equal_antropy(count):
    x = eeg_like(count)
    for k_max in (2, 6, 20):
        # antropy adds 1e-9 to a denominator of its regression.
        assert features.higuchi_fd(x, k_max) == pytest.approx(antropy.higuchi_fd(x, k_max), rel=1e-8)
    assert features.katz_fd(x) == pytest.approx(antropy.katz_fd(x), rel=1e-12)


def test_a_line_has_dimension_one_and_white_noise_two():
    assert features.higuchi_fd(np.arange(100)) == pytest.approx(1)
    assert features.katz_fd(np.arange(100)) == pytest.approx(1)
    assert features.higuchi_fd(np.random.default_rng(0).normal(size=5000)) == pytest.approx(2, abs=0.02)


def test_sub_windows_are_averaged():
    x = eeg_like(530)
    parts = [antropy.higuchi_fd(x[start : start + 200], 6) for start in range(0, 301, 50)]
    assert features.higuchi_fd(x, window=200) == pytest.approx(np.mean(parts), rel=1e-8)
    assert np.isnan(features.higuchi_fd(x, window=531))


def test_a_signal_that_only_alternates_has_no_dimension():
    x = np.tile([0.1, 0.7], 100)
    assert np.isnan([features.higuchi_fd(x), features.katz_fd(x)]).all()


def test_rows_are_measured_each_on_its_own():
    rows = np.stack([eeg_like(300), np.zeros(300), eeg_like(300, seed=1)])
    np.testing.assert_array_equal(higuchi_rows(rows), [features.higuchi_fd(x) for x in rows])
    np.testing.assert_array_equal(katz_rows(rows), [features.katz_fd(x) for x in rows])
