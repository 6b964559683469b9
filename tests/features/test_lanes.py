import numba
import numpy as np
import pytest

from eegwatch._kernels.lanes import by_lanes, log, table


@numba.njit
def logarithms(work, count, results):
    x = table(work)
    for i in range(results):
        x[count + i] = log(x[i])


@pytest.mark.parametrize(("rows", "count", "results"), [(1, 8, 1), (8, 9, 9), (19, 100, 61), (0, 16, 8)])
def test_each_row_gets_its_own_results_and_numpys_logarithms(rows, count, results):
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=(rows, count)) * rng.choice([1e-9, 1, 100], count))
    np.testing.assert_allclose(by_lanes(logarithms, x, results, 0, results), np.log(x[:, :results]), 1e-15)


def test_what_has_no_finite_logarithm_gets_nan():
    x = np.array([[0, -1, np.inf, np.nan, 1, 2**0.5, 0.5**0.5, 1e-299]])
    np.testing.assert_allclose(by_lanes(logarithms, x, 8, 0, 8)[0], [*[np.nan] * 4, *np.log(x[0, 4:])], 1e-15)
