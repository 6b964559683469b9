"""From a file to scores: how its channels are spelt, ordered or referenced changes nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegwatch import Monitor, read_recording
from eegwatch.sources.labels import BIPOLAR_PAIRS, POSITIONS
from eegwatch.sources.simulator import SimulatedPatient
from tests.sources.writers import write_edf

PATIENT = SimulatedPatient()
EEG = dict(zip(PATIENT.labels, PATIENT.samples(0, 14).round().T, strict=True))
PAIRS = [(a, b, EEG[a] - EEG[b]) for a, b in (pair.split("-") for pair in BIPOLAR_PAIRS)]
OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
MONTAGES = {
    "temple": [(f"EEG {OLD.get(e, e).upper()}-REF", EEG[e]) for e in reversed(POSITIONS)],
    "against Cz": [(f"{e}-Cz", EEG[e] - EEG["Cz"]) for e in POSITIONS if e != "Cz"],
    "chb-mit": [
        ("-", 0 * EEG["Cz"]),
        *((f"{a}-{b}".upper(), values) for a, b, values in PAIRS),
        ("P7-T7", EEG["P7"] - EEG["T7"]),
        ("T8-P8", EEG["T8"] - EEG["P8"]),
    ],
    "reversed": [(f"{b}-{a}", -values) for a, b, values in PAIRS],
}


def scores(path, montage):
    labels, signals = zip(*montage, strict=True)
    recording = read_recording(write_edf(path, signals, labels, records=14))
    updates = Monitor(recording.labels, recording.rate_hz).push(*recording.read())
    return np.array(
        [[u.usable_channels, u.scores["seizure"], u.scores["encephalopathy"]] for u in updates], float
    )


@pytest.mark.parametrize("name", MONTAGES)
def test_the_same_eeg_scores_the_same(tmp_path, name):
    plain = scores(tmp_path / "plain.edf", [(e, EEG[e]) for e in POSITIONS])
    assert plain.shape == (3, 3) and np.isfinite(plain).all()
    assert_allclose(scores(tmp_path / "other.edf", MONTAGES[name]), plain, atol=1e-6)
