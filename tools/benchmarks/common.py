"""The EEG that every section runs on, and how they keep time."""

import time
from dataclasses import dataclass

import numpy as np

from eegwatch import EegwatchError, read_recording

RATE_HZ = 500
WINDOW = 12 * RATE_HZ
SECONDS = 60
RADIUS_SD = 1.3  # gives a recurrence rate near 0.2


@dataclass(frozen=True)
class Eeg:
    labels: tuple[str, ...]
    samples_uv: np.ndarray  # samples x 19

    def windows(self, count):
        """One of each of the first channels. A branch predictor would learn a single one by heart."""
        return list(np.ascontiguousarray(self.samples_uv[:WINDOW, :count].T))

    def lasting(self, seconds):
        """Played forwards and backwards in turn, which leaves no jump."""
        missing = max(seconds * RATE_HZ - len(self.samples_uv), 0)
        return np.pad(self.samples_uv, ((0, missing), (0, 0)), "reflect")[: seconds * RATE_HZ]


def load_eeg(path):
    recording = read_recording(path)
    columns = [index for index, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    if len(columns) != 19 or recording.rate_hz != RATE_HZ or recording.duration_s < SECONDS:
        raise EegwatchError(
            f"{path} does not hold {SECONDS} s of 19 electrodes at {RATE_HZ} Hz; choose another"
        )
    samples_uv = np.concatenate([chunk.samples_uv for chunk in recording.chunks(0, SECONDS)])
    return Eeg(tuple(recording.labels[index] for index in columns), samples_uv[:, columns])


def race(functions, inputs, rounds, clock=time.process_time):
    """Each function's mean seconds an input in its best round. They take turns, to meet the same noise."""
    best = [np.inf] * len(functions)
    for _ in range(rounds):
        for index, function in enumerate(functions):
            began = clock()
            for value in inputs:
                function(value)
            best[index] = np.minimum(best[index], (clock() - began) / len(inputs))
    return best


def figure(value):
    """Three significant digits, without an exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def milliseconds(seconds):
    return f"{figure(1000 * seconds)} ms"
