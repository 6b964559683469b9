"""Small labelled data sets whose classes differ in a known way."""

import edfio
import numpy as np

from eegwatch.sources.simulator import Scene, SimulatedPatient

RATE_HZ = 128
PLAIN = """
version = 1
target = "drowsy"

[signal]
rate_hz = 128
lowpass_hz = 0
window_s = 4

[[features]]
family = "wavelet"

[[features]]
family = "fractal"

[validation]
folds = 3
"""


def rhythm(hz, seed, seconds=4, columns=1, rate_hz=RATE_HZ):
    """Samples x columns: a rhythm of 30 µV in noise."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(round(seconds * rate_hz))[:, None] / rate_hz
    wave = 30 * np.sin(2 * np.pi * hz * times_s + rng.uniform(0, 6, columns))
    return wave + rng.normal(0, 4, wave.shape)


def write_epochs(root, classes, count=4, **shape):
    """``classes`` maps each folder to the frequency of its rhythm."""
    for index, (name, hz) in enumerate(classes.items()):
        (root / name).mkdir(parents=True, exist_ok=True)
        for n in range(count):
            np.savetxt(root / name / f"e{n}.txt", rhythm(hz, 100 * index + n, **shape), "%.3f", delimiter=",")
    return root


def write_cap(path, scenes=(), seconds=26, seed=0):
    patient = SimulatedPatient([Scene(kind) for kind in scenes], seed=seed, rate_hz=RATE_HZ)
    signals = [
        edfio.EdfSignal(x, RATE_HZ, label=label, physical_dimension="uV")
        for label, x in zip(patient.labels, patient.samples(0, seconds).T, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals).write(path)
    return path


def write_pipeline(folder, extra=""):
    path = folder / "mine.toml"
    path.write_text(PLAIN + extra)
    return path
