import numpy as np
import pytest
from scipy.signal import detrend

from eegwatch import features
from eegwatch.features.families.cross_recurrence import CrossRecurrence, neighbours
from eegwatch.features.families.emd import Emd
from eegwatch.features.families.fractal import Fractal
from eegwatch.features.families.recurrence import Recurrence
from eegwatch.features.families.stationplot import StationPlot
from eegwatch.features.families.wavelet import Wavelet
from eegwatch.sources.labels import BIPOLAR_PAIRS

ROWS = np.random.default_rng(0).normal(size=(2, 512)).cumsum(axis=1)
X = ROWS[0]


def named(family, rows=ROWS):
    return dict(zip(family.names, family.compute(rows, 128.0, ("#1", "#2"))[0], strict=True))


def own_embedding():
    delay = features.embedding_delay(X)
    return features.rqa(X, features.embedding_dimension(X, delay), delay).laminarity


@pytest.mark.parametrize(
    ("family", "name", "expected"),
    [
        (
            Recurrence(2, 3, recurrence_rate=0.1, norm="maximum", theiler=5, min_line=3, prefix="a_"),
            "a_determinism",
            lambda: (
                features.rqa(
                    X, 2, 3, recurrence_rate=0.1, norm="maximum", theiler=5, min_diagonal=3
                ).determinism
            ),
        ),
        (Recurrence("window", "window"), "laminarity", own_embedding),
        (Fractal(4, segment_s=1), "higuchi_fd", lambda: features.higuchi_fd(X, 4, window=128)),
        (Wavelet(), "wavelet_theta", lambda: features.band_energies(X, 128).theta),
        (StationPlot((2, 0), (2, 3)), "order0_3d_volume", lambda: features.stationplot(detrend(X), 0).volume),
        (
            StationPlot(piece=64),
            "piece64_order1_2d_area",
            lambda: np.median([features.stationplot(x).area for x in X.reshape(8, 64)]),
        ),
        (Emd(sifts=3), "imf2_sample_entropy", lambda: features.sample_entropy(features.emd(X, sifts=3)[1])),
        (
            Emd(2, ("sd",), "eemd", trials=2),
            "imf1_sd",
            lambda: features.ensemble_emd(X, 2, trials=2)[0].std(),
        ),
    ],
)
def test_a_family_names_the_librarys_values(family, name, expected):
    assert named(family)[name] == pytest.approx(expected())


@pytest.mark.parametrize(
    "family",
    [
        Recurrence(delay="window"),
        Fractal(),
        Wavelet(),
        StationPlot(piece=32),
        Emd(),
        CrossRecurrence(inputs=(0, 2)),
    ],
)
@pytest.mark.parametrize("rows", [np.zeros((2, 512)), ROWS[:, :3].copy()], ids=["flat", "short"])
def test_a_window_that_cannot_be_measured_gives_nan_not_an_error(family, rows):
    assert np.isnan(list(named(family, rows).values())).any()


def test_a_cap_is_paired_along_its_chains_and_bare_columns_in_order():
    assert neighbours(BIPOLAR_PAIRS) == [(row, row + 1) for row in range(0, 18, 2)]
    assert neighbours(["Fp1", "O1", "Fp2", "O2"]) == [(0, 2), (1, 3)]
    assert neighbours(["#1", "#2", "#3"]) == [(0, 1)]
