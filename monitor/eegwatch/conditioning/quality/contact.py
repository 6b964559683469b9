"""Faults that show in the raw samples: missing values, a flat or railed input, and mains."""

from collections import deque
from statistics import median

import numpy as np

from eegwatch._base.arrays import Bools, Floats, Ints
from eegwatch._kernels.lanes import LANES
from eegwatch._kernels.screen import survey, take_common
from eegwatch.conditioning.mains import MAINS_HZ, mains_parts_uv
from eegwatch.conditioning.medians import middle, sorted_middle
from eegwatch.conditioning.window import HOP_S, WINDOW_S

MISSING = "missing values"
FLAT = "flat or railed"
CLIPPING = "clipping"
MAINS = "strong mains"
FADING = "fading contact"

MISSING_S = 0.25  # in a window; less is held over, like a lost packet
FLAT_S = 0.5
SHARED_FLAT_S = 1.5  # a seizure may saturate the whole amplifier for a moment
CLIPPED_SHARE = 0.4  # a seizure may clip at its peaks, and must still be seen
MAINS_UV = 3000.0  # the low-pass leaves about 1 µV of this
ODD_MAINS_UV = 80.0  # enough to show bad contact, where the other inputs have far less
BASELINE_HOPS = 120
_SPARE = np.zeros(LANES)


class Common:
    """What the electrodes share with their reference. It cancels in every montage."""

    def __init__(self, referential: Bools) -> None:
        self._inputs: Ints = np.flatnonzero(referential)
        self._spare = np.empty((len(self._inputs) + 1) * LANES)

    def take_from(self, rows: Floats) -> float:
        """In place, from inputs x LANES columns or more. Gives its mean square; 0 with too few to tell."""
        return take_common(rows, self._inputs, self._spare) if len(self._inputs) >= 3 else 0.0


class Contact:
    """Follows each input's raw samples over the last window."""

    def __init__(self, rate_hz: float, referential: list[bool]) -> None:
        self._rate_hz = rate_hz
        self._visible = sum(hz < 0.49 * rate_hz for hz in MAINS_HZ)
        self._referential = np.array(referential)
        self._common = Common(self._referential)
        self._early: list[Floats] = []
        self._baseline: list[list[float]] | None = None  # mains and EEG amplitude, early in the session
        self.restart()

    def restart(self) -> None:
        self._state = np.zeros((5, len(self._referential) + LANES))  # of the survey
        self._state[0] = np.nan
        self._blocks: deque[Floats] = deque(maxlen=WINDOW_S // HOP_S)

    def push(self, samples_uv: Floats) -> tuple[Floats, Floats]:
        """Take one hop, samples x inputs. Returns it with every value finite, and its ``mains_parts_uv``."""
        (count, inputs), padded_uv = samples_uv.shape, np.concatenate([samples_uv, _SPARE], axis=None)
        survey(padded_uv, count, self._state)
        finite_uv, block = padded_uv[:-LANES].reshape(count, inputs), np.empty((4, inputs))
        np.divide(self._state[2:, :inputs], self._rate_hz, out=block[:3])
        parts_uv, own_uv = mains_parts_uv(finite_uv, self._rate_hz), np.zeros((inputs, LANES))
        own_uv[:, : 2 * self._visible] = parts_uv[: 2 * self._visible].T
        self._common.take_from(own_uv)
        np.abs(own_uv.view(np.complex128)).max(axis=1, out=block[3])
        self._blocks.append(block)
        return finite_uv, parts_uv

    def missing(self) -> list[str]:
        missing_s = np.sum([block[0] for block in self._blocks], axis=0)
        return [MISSING if seconds > MISSING_S else "" for seconds in missing_s]

    def faults(self, eeg_uv: list[float]) -> list[str]:
        """For each input, "" or its fault. ``eeg_uv`` is its in-band RMS, with which fading shows."""
        blocks = np.array(self._blocks)
        missing_s, _, clipped_s, _ = blocks.sum(axis=0).tolist()
        blocks.sort(axis=0)
        _, flat_s, _, loudest_uv = blocks[-1].tolist()
        steady_uv = sorted_middle(blocks[:, 3]).tolist()  # a burst of muscle has power there too
        odd_uv = max(ODD_MAINS_UV, 10 * sorted(steady_uv)[(len(steady_uv) - 1) // 3])
        too_flat_s = SHARED_FLAT_S if median(flat_s) >= FLAT_S else FLAT_S
        fading = self._fading(steady_uv, eeg_uv)

        def fault(i: int) -> str:
            if missing_s[i] > MISSING_S:
                return MISSING
            if flat_s[i] >= too_flat_s:
                return FLAT
            if clipped_s[i] / len(blocks) > CLIPPED_SHARE * HOP_S:
                return CLIPPING
            return MAINS if loudest_uv[i] > MAINS_UV or steady_uv[i] > odd_uv else FADING * fading[i]

        return [fault(i) for i in range(len(eeg_uv))]

    def _fading(self, mains_uv: list[float], eeg_uv: list[float]) -> list[bool]:
        """A brain that falls silent does not bring more mains; drying gel does."""
        if self._baseline is None:
            self._early.append(np.array([mains_uv, eeg_uv]))
            if len(self._early) == BASELINE_HOPS:
                self._baseline, self._early = middle(np.array(self._early)).tolist(), []
            return [False] * len(eeg_uv)
        return [
            eeg < 0.6 * was_eeg and mains > max(3 * was_mains, eeg)
            for mains, eeg, was_mains, was_eeg in zip(mains_uv, eeg_uv, *self._baseline, strict=True)
        ]
