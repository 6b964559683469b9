import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PyEMD import EMD

from eegwatch import features
from tests.features.signals import eeg_like

TIME_S = np.arange(1000) / 250
FAST, SLOW = np.sin(2 * np.pi * 20 * TIME_S + 0.3), 2 * np.sin(2 * np.pi * 2.5 * TIME_S)


@settings(max_examples=70)
@given(
    count=st.sampled_from([7, 12, 20, 40, 64, 65, 66, 129, 300, 1000]),
    sifts=st.sampled_from([1, 3, 10]),
    seed=st.integers(0, 10_000),
)
def test_equals_emd_signal_at_a_fixed_sift_count(count, sifts, seed):
    x = eeg_like(count, seed)
    peer = EMD(FIXE=sifts, range_thr=1e-9, total_power_thr=1e-9)
    peer.emd(x, max_imf=4)
    np.testing.assert_allclose(features.emd(x, 4, sifts=sifts), peer.imfs, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_a_plateau_is_one_extremum_as_in_emd_signal(seed):
    x = np.clip((eeg_like(900, seed) / 4).round(), -5, 5)
    x[:3] = 0.1, 0.2, 0.3  # EMD-signal misreads a plateau among the first samples
    peer = EMD(FIXE=1)
    peer.emd(x, max_imf=1)
    np.testing.assert_allclose(features.emd(x, 1, sifts=1), peer.imfs, atol=1e-9)


def test_two_tones_come_apart_fastest_first():
    imfs = features.emd(FAST + SLOW + 7)
    for imf, tone in zip(imfs[:2], (FAST, SLOW), strict=True):
        assert (imf - tone)[150:-150].std() < 0.05 * tone.std()


def test_the_stopping_rule_leaves_one_extremum_between_zero_crossings():
    for imf in features.emd(eeg_like(1500)):
        extrema, crossings = (np.count_nonzero(np.diff(np.sign(v))) for v in (np.diff(imf), imf))
        assert abs(extrema - crossings) <= 1


def test_the_cap_on_sifts_ends_sifting():
    x = eeg_like(1500)
    assert np.array_equal(features.emd(x, 1, max_sifts=2), features.emd(x, 1, sifts=2))
    assert not np.allclose(features.emd(x, 1, max_sifts=2), features.emd(x, 1))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_stopping_rule_does_not_depend_on_scale(scale):
    x = eeg_like(1500)
    np.testing.assert_allclose(features.emd(x * scale) / scale, features.emd(x), atol=1e-8)


def test_a_trend_and_rounding_error_are_not_imfs():
    assert features.emd(TIME_S**2).shape == (0, 1000)
    assert features.emd(np.cos(2 * np.pi * 12.5 * TIME_S)).shape == (1, 1000)


def test_statistics_describe_each_imf_and_are_nan_where_there_is_none():
    x = eeg_like(300)
    imfs, statistics = features.emd(x, 12), features.imf_statistics(x, 12)
    expected = [
        [v.min(), v.max(), v.mean(), v.std(), features.approximate_entropy(v), features.sample_entropy(v)]
        for v in imfs
    ]
    assert 3 < len(imfs) < 12
    np.testing.assert_allclose(statistics, expected + [[np.nan] * 6] * (12 - len(imfs)), atol=1e-12)


@pytest.mark.parametrize("method", ["eemd", "ceemdan"])
def test_an_ensemble_is_seeded_and_finds_both_tones_in_any_unit(method):
    def decompose(scale, seed):
        x = (FAST + SLOW)[:400] * scale
        return features.ensemble_emd(x, 5, method=method, trials=3, noise_sd=0.05, seed=seed) / scale

    imfs = decompose(1, seed=0)
    for tone in (FAST, SLOW):
        assert max(np.corrcoef(imf, tone[:400])[0, 1] for imf in imfs) > 0.8
    np.testing.assert_allclose(decompose(1e-6, seed=0), imfs, atol=1e-7)
    assert not np.allclose(decompose(1, seed=1)[0], imfs[0])
