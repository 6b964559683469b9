import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.signal import butter, sosfiltfilt

from eegwatch import EegwatchError, features
from eegwatch.conditioning.lpf_tvd import LpfTvd
from tests.features.signals import eeg_like


def high_pass_matrix(count, order, rate_hz=500):
    """H, from scipy's Butterworth filter: run both ways, its response is |b|² / |a|²."""
    b, a = (np.correlate(c, c, "full") for c in butter(order, 40, "highpass", fs=rate_hz))
    rows = count - 2 * order
    numerator = sum(c * np.eye(rows, count, k) for k, c in enumerate(b))
    return np.linalg.solve(sum(c * np.eye(rows, rows, k - order) for k, c in enumerate(a)), numerator)


def on_steps(h):
    """H as it acts on Dx."""
    return h @ np.tri(h.shape[1], h.shape[1] - 1, -1)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("count", [5, 6, 7, 8, 9, 10, 11, 13, 150, 151])
def test_equals_majorisation_minimisation_on_dense_matrices(order, count):
    y = eeg_like(count)
    h = high_pass_matrix(count, order)
    m, steps = on_steps(h), np.abs(np.diff(y))
    steps = np.maximum(steps, 0.01 * steps.mean())
    for _ in range(30):
        root = np.sqrt(np.abs(steps) / 0.8)
        steps = root * np.linalg.solve(np.eye(count - 1) + (m * root).T @ (m * root), (m * root).T @ h @ y)
    expected = y - np.pad(h @ y - m @ steps, order)
    np.testing.assert_allclose(features.lpf_tvd(y, 500, order=order), expected, atol=1e-8)


def test_converges_to_the_joint_minimum_even_from_repeated_samples():
    y = (eeg_like(80) / 6).round() * 6
    h = high_pass_matrix(80, 2)
    # At the minimum the noise is the nearest point to Hy at which no step pulls harder than the weight.
    m = on_steps(h)
    penalty = 1e4
    system = np.block([[np.eye(76), np.zeros((76, 79))], [penalty * m.T, -penalty * np.eye(79)]])
    bounds = np.r_[np.full(76, np.inf), np.full(79, 0.8)]
    noise = lsq_linear(system, np.r_[h @ y, np.zeros(79)], (-bounds, bounds), method="bvls").x[:76]
    np.testing.assert_allclose(features.lpf_tvd(y, 500, iterations=5000), y - np.pad(noise, 2), atol=2e-3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("rate_hz", [95, 500, 5000])
def test_with_a_large_weight_it_is_a_zero_phase_butterworth_filter(order, rate_hz):
    y = eeg_like(4000)
    expected = sosfiltfilt(butter(order, 40, fs=rate_hz, output="sos"), y)
    found = features.lpf_tvd(y, rate_hz, weight=1e6, order=order)
    np.testing.assert_allclose(found[800:-800], expected[800:-800], atol=0.02)


def test_a_step_stays_sharp_while_the_noise_goes():
    clean = 10 * np.sin(np.arange(1000) / 20) + 50 * (np.arange(1000) >= 500)
    y = clean + np.random.default_rng(0).normal(0, 0.5, 1000)
    error = (features.lpf_tvd(y, 500) - clean)[10:-10]
    assert error.std() < 0.3
    assert np.abs(error).max() < 1.5  # the low-pass alone is 20 out at the step


def test_each_channel_is_denoised_on_its_own():
    rows = np.stack([eeg_like(200), np.full(200, np.inf), eeg_like(200, seed=1)])
    np.testing.assert_array_equal(LpfTvd().apply(rows, 500), [features.lpf_tvd(y, 500) for y in rows])


@pytest.mark.parametrize(("rate_hz", "message"), [(80, "rate above 80 Hz"), (20_000, "unstable")])
def test_a_rate_that_does_not_suit_the_cutoff_is_refused(rate_hz, message):
    with pytest.raises(EegwatchError, match=message):
        features.lpf_tvd(eeg_like(100), rate_hz)


@pytest.mark.parametrize("option", ["cutoff_hz", "weight_uv", "order", "iterations"])
def test_a_bad_setting_is_refused_by_name(option):
    with pytest.raises(EegwatchError, match=option):
        LpfTvd(**{option: 0})


@pytest.mark.parametrize("count", [5, 9, 30, 301])
def test_a_row_has_the_same_bits_alone_and_among_others(count):
    rows = np.random.default_rng(count).normal(0, 20, (7, count))
    rows[2, 1] = np.nan
    alone = [LpfTvd().apply(row[None], 500)[0] for row in rows]
    np.testing.assert_array_equal(LpfTvd().apply(rows, 500), alone)
