from itertools import pairwise

import numpy as np
import pytest

from eegwatch.detectors.pooled.ensemble import Ensemble
from eegwatch.detectors.pooled.scorer import standardise
from eegwatch.detectors.predictors import Linear, Predictor


def network(rng, hidden):
    sizes = 7, *hidden, 1
    layers = [
        Linear(rng.normal(size=(units, inputs)).T, rng.normal(size=units), rectify=k < len(hidden))
        for k, (inputs, units) in enumerate(pairwise(sizes))
    ]
    return Predictor(tuple("abcdefg"), tuple(layers))


@pytest.mark.parametrize("rows", [0, 1, 2, 4, 18, 33])
@pytest.mark.parametrize("shapes", [[(64, 32)] * 3, [(16,)], [(), (20,), (32, 16), (16,), (32, 16)], [(20,)]])
def test_networks_side_by_side_decide_as_they_do_one_by_one(rows, shapes):
    rng = np.random.default_rng(0)
    members, x = [(network(rng, hidden), rng.random()) for hidden in shapes], rng.normal(size=(rows, 7))
    x[1:2, 0] = np.nan
    expected = sum(weight * member.decision(x) for member, weight in members)
    np.testing.assert_allclose(Ensemble(members).decision(x), expected)


def test_standardised_inputs_equal_numpys():
    rng = np.random.default_rng(0)
    x, centre, spread = rng.normal(0, 4, (3, 18, 11)), rng.normal(size=11), rng.random(11)
    x[0, 0, :3] = np.nan, np.inf, -np.inf
    expected = np.nan_to_num(np.clip((x - centre) / spread, -5, 5))
    np.testing.assert_array_equal(standardise(x, centre, spread), expected)
