from dataclasses import astuple

import numpy as np
import pytest
from scipy.signal import resample_poly

from eegwatch import features
from eegwatch.features.wavelet import band_energy_rows
from tests.features.signals import eeg_like

# Daubechies' scaling filter with four vanishing moments.
LOW = np.array(
    [
        [-0.010597401785069, 0.032883011666885, 0.030841381835561, -0.187034811719093],
        [-0.027983769416860, 0.630880767929859, 0.714846570552916, 0.230377813308897],
    ]
).ravel()
HIGH = LOW[::-1] * [-1, 1, -1, 1, -1, 1, -1, 1]
RATES_HZ = [64, 95, 125, 128, 173.61, 200, 256, 500, 1000, 2048]


@pytest.mark.parametrize(("rate_hz", "depth"), [(125, 4), (256, 5), (500, 6), (1000, 7)])
def test_equals_a_filter_bank_written_out(rate_hz, depth):
    x = eeg_like(1501)
    rest, energies = x, []
    for _ in range(depth):
        extended = np.pad(rest, 7, "symmetric")
        rest, detail = (np.convolve(extended, taps, "valid")[1::2] for taps in (LOW, HIGH))
        energies.insert(0, detail @ detail)
    energies.insert(0, rest @ rest)
    np.testing.assert_allclose(astuple(features.band_energies(x, rate_hz)), energies[:4] / np.sum(energies))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_bands_keep_their_meaning_at_any_rate(rate_hz):
    time_s = np.arange(round(12 * rate_hz)) / rate_hz
    for band, tone_hz in enumerate([2, 5.5, 11, 22]):
        tone = np.sin(2 * np.pi * tone_hz * time_s)
        assert astuple(features.band_energies(tone, rate_hz))[band] > 0.75
        assert np.corrcoef(features.band_signals(tone, rate_hz)[band], tone)[0, 1] > 0.9


def test_a_resampled_signal_has_much_the_same_energies():
    x = resample_poly(eeg_like(2400), 5, 2)
    at_200_hz = features.band_energies(resample_poly(x, 2, 5), 200)
    np.testing.assert_allclose(astuple(at_200_hz), astuple(features.band_energies(x, 500)), atol=0.03)


def test_the_band_signals_add_up_to_a_signal_with_nothing_above_beta():
    x = eeg_like(751)
    np.testing.assert_allclose(features.band_signals(x, 62.5).sum(axis=0), x, atol=1e-9)


def test_rows_are_measured_each_on_its_own():
    rows = np.stack([eeg_like(300), np.zeros(300), np.full(300, np.inf), eeg_like(300, seed=1)])
    expected = [astuple(features.band_energies(x, 125)) for x in rows]
    np.testing.assert_array_equal(band_energy_rows(rows, 125), expected)
