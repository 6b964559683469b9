"""What the feature tests share: a seeded signal, and a way to call every public function alike."""

import inspect
from dataclasses import astuple, is_dataclass

import numpy as np
from scipy.signal import lfilter

from eegwatch import features

FUNCTIONS = {name: value for name in features.__all__ if inspect.isfunction(value := getattr(features, name))}
# For the options that have no default, and one whose default is slow.
OPTIONS = {"rate": 125.0, "delay": 3, "max_delay": 8, "trials": 1}


def eeg_like(count, seed=0):
    """A noisy 10 Hz resonance on a slow drift, as if at 250 Hz."""
    rng = np.random.default_rng(seed)
    rhythm = lfilter([1], [1, -1.88, 0.94], rng.normal(size=count + 200))
    drift = lfilter([2], [1, -0.98], rng.normal(size=count + 200))
    return (rhythm + drift)[200:] + rng.normal(size=count)


def signal_names(name):
    return [key for key in inspect.signature(FUNCTIONS[name]).parameters if key in ("x", "y")]


def answer(name, **arguments):
    """The function's result as an array of floats, in which None is NaN."""
    function = FUNCTIONS[name]
    usual = {key: value for key, value in OPTIONS.items() if key in inspect.signature(function).parameters}
    result = function(**(usual | arguments))
    if isinstance(result, features.StationPlot):
        result = (result.area, result.perimeter, result.circularity, result.aspect_ratio, result.volume)
    return np.asarray(astuple(result) if is_dataclass(result) else result, float)
