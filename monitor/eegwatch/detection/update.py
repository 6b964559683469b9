"""What the monitor says about one window."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from eegwatch.arrays import Floats
from eegwatch.detection.events import Event, Status

SPECTRUM_HZ = np.arange(1, 41) * 0.5


@dataclass(frozen=True)
class Background:
    """The ACNS descriptors and the trends. A side's value is NaN where that side has no usable channel."""

    predominant_hz: float
    continuity: Literal["continuous", "discontinuous", "burst-suppression", "suppressed"]
    suppression_ratio: float  # 0 to 1, over the last minute
    voltage: Literal["normal", "low", "suppressed"]
    voltage_uv: float  # typical peak to peak
    symmetry: Literal["symmetric", "left lower", "right lower", "unknown"]
    asymmetry: float  # -1 to 1; positive where the right has more power
    alpha_delta_ratio: float
    aeeg_uv: Floats  # (left, right) x (lower, upper) margins of the amplitude-integrated EEG
    spectrum_db: Floats  # (left, right) x SPECTRUM_HZ, relative to 1 µV²/Hz
    pattern: str = ""  # a periodic or rhythmic pattern in words, with side and frequency


@dataclass(frozen=True)
class Update:
    end_s: float  # the window's end, since the session's first sample
    scores: Mapping[str, float | None]  # by target, 0 to 1; None where the window cannot be assessed
    usable_channels: int
    events: tuple[Event, ...] = ()  # since the last update
    reason: str = ""  # why the window was not assessed
    faults: Mapping[str, str] = field(default_factory=dict)  # electrode -> what is wrong with it, in words
    bridged_s: float = 0.0  # lost in transit and interpolated, within this window
    background: Background | None = None
    status: Status = field(default_factory=Status)
