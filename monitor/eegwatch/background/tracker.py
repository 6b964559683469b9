"""The background in the words of the ACNS critical care terminology. These are rules, not learned."""

import math
from functools import lru_cache
from statistics import median
from typing import Literal

import numpy as np

from eegwatch._base.arrays import Bools, Floats
from eegwatch._kernels.lanes import by_lanes
from eegwatch._kernels.voltage import HALF, SLICES_PER_S, voltages
from eegwatch.background.descriptors import BANDS_HZ, SPECTRUM_HZ, Background, Pattern
from eegwatch.background.grades import (
    ASYMMETRIC,
    BRISK_LAG_S,
    BURSTS,
    MANY_PAIRS,
    attenuated_share,
    continuity_grade,
    symmetry_grade,
)
from eegwatch.background.layout import layout_of
from eegwatch.background.patterns import find_pattern
from eegwatch.background.sharpness import is_sharp
from eegwatch.background.sleep_signs import find_sleep_signs
from eegwatch.conditioning.medians import middle, sorted_middle
from eegwatch.conditioning.spectra import SEGMENT_S, segment_powers
from eegwatch.conditioning.window import WINDOW_S, Window

MEMORY_S = 60  # continuity and symmetry are judged over this long
SUPPRESSED_UV = 10.0  # peak to peak, like every voltage here
LOW_UV = 20.0
HIGH_UV = 150.0
MOST_CHANNELS = 0.75  # the share that must be under a limit
PATTERN_EVERY_S = 3  # the search costs as much as all the rest, and its answer changes slowly
PATTERN_HOLD_S = 9  # so that a pattern near the limits does not flicker
SHARP_EVERY_S = 3
AEEG_EVERY_S = 3  # it is only drawn, at minutes to the centimetre

_TINY = 1e-6  # µV²/Hz, far below any amplifier's noise: keeps ratios and logarithms finite
_OWN = (SPECTRUM_HZ >= 3) & (SPECTRUM_HZ <= 13)  # the eyes lie below, and muscle above
_SUMS = np.column_stack(
    [
        SPECTRUM_HZ >= 1,
        _OWN,
        _OWN * SPECTRUM_HZ,
        (SPECTRUM_HZ >= 8) & (SPECTRUM_HZ <= 13),
        (SPECTRUM_HZ >= 1) & (SPECTRUM_HZ <= 4),
        *((low <= SPECTRUM_HZ) & (high > SPECTRUM_HZ) for low, high in BANDS_HZ),
    ]
).astype(float)
_WHOLE, _OWN_POWER, _OWN_MOMENT, _ALPHA, _DELTA, _BANDS = range(6)  # its columns
# A spectrum times this is its power per octave, smoothed over three bins.
_PER_OCTAVE = SPECTRUM_HZ[:, None] * sum(
    np.eye(len(SPECTRUM_HZ), k=k) / 2 ** (1 + abs(k)) for k in (-1, 0, 1)
)


def _voltages(samples_uv: Floats, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """For each channel: peak to peak in each second, how fast it moves in each half second, and peak to
    peak in the half second from each tenth on."""
    seconds, lag = int(samples_uv.shape[1] / rate_hz), round(BRISK_LAG_S * rate_hz)
    slices = seconds * SLICES_PER_S
    found = by_lanes(
        voltages, samples_uv, 3 * seconds + slices - HALF + 1, 2 * slices, float(rate_hz), seconds, lag
    )
    return found[:, :seconds], found[:, seconds : 3 * seconds], found[:, 3 * seconds :]


def _suppressed_by_second(quiet: Bools) -> list[float]:
    """The share of each second that lies within a suppression, which lasts half a second or more."""
    if not np.count_nonzero(quiet):
        return [0.0] * ((len(quiet) + HALF - 1) // SLICES_PER_S)
    covered = np.convolve(quiet, np.ones(HALF)) > 0
    return [count / SLICES_PER_S for count in covered.reshape(-1, SLICES_PER_S).sum(axis=1).tolist()]


def _aeeg_margins(window: Window, rows: tuple[int | None, int | None]) -> Floats:
    """For each side's channel, through the classic 2 to 15 Hz filter: the 10th and 90th percentiles of the
    half-second voltage."""
    lines, count = np.fft.rfft(window.samples_uv[[row or 0 for row in rows]]), window.samples_uv.shape[1]
    filtered_uv = np.fft.irfft(lines * _aeeg_gain(count, window.rate_hz), count)
    halves_uv, margins = _voltages(filtered_uv, window.rate_hz)[2], []
    for row, spans in zip(rows, map(sorted, halves_uv[:, ::HALF].tolist()), strict=True):
        tenth = len(spans) // 10
        margins.append((math.nan, math.nan) if row is None else (spans[tenth], spans[-1 - tenth]))
    return np.array(margins)


@lru_cache(maxsize=4)
def _aeeg_gain(count: int, rate_hz: float) -> Floats:
    """Rises by 12 dB a decade within its band, to offset the EEG's own fall, and is 1 at 10 Hz."""
    hz = np.maximum(np.fft.rfftfreq(count, 1 / rate_hz), 1e-3)
    gain: Floats = (hz / 10) ** 0.6 / np.sqrt((1 + (2 / hz) ** 8) * (1 + (hz / 15) ** 12))
    return gain


def _predominant_hz(spectrum: Floats) -> float:
    """Where the power per octave peaks. Plain power peaks in the delta band in most healthy people too."""
    return float(SPECTRUM_HZ[(spectrum @ _PER_OCTAVE).argmax()])


def _sides_apart(left: list[list[float]], right: list[list[float]]) -> tuple[float, float]:
    """From mirrored pairs' rows of _SUMS: the asymmetry, and the right's mean frequency less the left's.

    Both are medians, since one noisy electrode can hold most of a side's power.
    """
    if not (twins := list(zip(left, right, strict=True))):
        return math.nan, math.nan
    return (
        median([(b[_WHOLE] - a[_WHOLE]) / (b[_WHOLE] + a[_WHOLE]) for a, b in twins]),
        median([b[_OWN_MOMENT] / b[_OWN_POWER] - a[_OWN_MOMENT] / a[_OWN_POWER] for a, b in twins]),
    )


def _continuity(ratio: float) -> Literal["continuous", "discontinuous", "burst-suppression", "suppressed"]:
    if ratio < 0.1:
        return "continuous"
    if ratio < 0.5:
        return "discontinuous"
    return "burst-suppression" if ratio <= 0.99 else "suppressed"


def _voltage(voltage_uv: float) -> Literal["normal", "low", "suppressed"]:
    return "suppressed" if voltage_uv < SUPPRESSED_UV else "low" if voltage_uv < LOW_UV else "normal"


def _symmetry(asymmetry: float) -> Literal["symmetric", "left lower", "right lower", "unknown"]:
    if math.isnan(asymmetry):
        return "unknown"
    if abs(asymmetry) < ASYMMETRIC:
        return "symmetric"
    return "left lower" if asymmetry > 0 else "right lower"


class BackgroundTracker:
    """Describes one patient's windows of the bedside signal, in order. Unseen time counts for nothing."""

    def __init__(self) -> None:
        self._suppressed: dict[int, float] = {}  # by the second at which they end
        self._asymmetry: dict[int, float] = {}
        self._gap_hz: dict[int, float] = {}
        self._attenuated: dict[int, float] = {}
        self._briskness: dict[int, float] = {}
        self._pattern: Pattern | None = None
        self._sleep_signs: tuple[str, ...] = ()
        self._sharp, self._sharp_sought_s = False, -math.inf
        self._aeeg_uv, self._aeeg_s, self._aeeg_channels = np.empty((2, 2)), -math.inf, tuple[str, ...]()
        self._sought_s = self._found_s = self._shown_until_s = self._signs_sought_s = -math.inf

    def update(self, window: Window) -> Background:
        layout = layout_of(window.channels)
        # Welch's estimate, in µV²/Hz.
        segments = segment_powers(window.samples_uv, window.rate_hz)[..., : len(SPECTRUM_HZ)]
        spectra = segments.sum(axis=1) * (SEGMENT_S / segments.shape[1]) + _TINY
        sums, means = spectra @ _SUMS, layout.means @ spectra
        asymmetry, gap_hz = _sides_apart(sums[layout.mirrored[0]].tolist(), sums[layout.mirrored[1]].tolist())
        seconds_uv, brisk, halves_uv = _voltages(window.samples_uv, window.rate_hz)
        halves_uv.sort(axis=0)
        now, most = round(window.end_s), math.ceil(MOST_CHANNELS * len(window.channels)) - 1
        ratio = self._suppression_ratio(now, _suppressed_by_second(halves_uv[most] < SUPPRESSED_UV))
        voltage_uv = sorted(middle(seconds_uv, axis=1).tolist())[most]
        lasting, gap_hz = _lasting(self._asymmetry, now, asymmetry), _lasting(self._gap_hz, now, gap_hz)
        attenuated, contrast = self._bursts(
            now, sorted_middle(halves_uv)[::HALF].tolist(), middle(brisk).tolist()
        )
        # In a few pairs, any EEG waxes and wanes by half.
        trusted = len(window.channels) >= MANY_PAIRS or contrast >= BURSTS
        pattern = self._lasting_pattern(now, window)
        if now - self._signs_sought_s >= WINDOW_S:
            self._signs_sought_s, self._sleep_signs = now, find_sleep_signs(window)
        if now - self._sharp_sought_s >= SHARP_EVERY_S:
            self._sharp_sought_s, self._sharp = now, is_sharp(window)
        if now - self._aeeg_s >= AEEG_EVERY_S or window.channels != self._aeeg_channels:
            self._aeeg_s, self._aeeg_channels = now, window.channels
            self._aeeg_uv = _aeeg_margins(window, layout.central)
        return Background(
            predominant_hz=_predominant_hz(means[2]),
            continuity=_continuity(ratio),
            suppression_ratio=ratio,
            voltage=_voltage(voltage_uv),
            voltage_uv=voltage_uv,
            symmetry=_symmetry(lasting),
            asymmetry=asymmetry,
            alpha_delta_ratio=median((sums[:, _ALPHA] / sums[:, _DELTA]).tolist()),
            aeeg_uv=self._aeeg_uv.copy(),
            spectrum_db=10 * np.log10(means[:2]),
            pattern=str(pattern or ""),
            pattern_found=pattern,
            attenuation_ratio=attenuated,
            burst_contrast=contrast,
            continuity_grade=continuity_grade(ratio, attenuated if trusted else 0.0),
            voltage_grade="high" if voltage_uv >= HIGH_UV else _voltage(voltage_uv),
            symmetry_grade=symmetry_grade(lasting, gap_hz),
            bands_db=tuple(10 * math.log10(p / 2) for p in middle(sums[layout.clear, _BANDS:]).tolist()),
            sleep_signs=() if pattern else self._sleep_signs,
            pairs=len(window.channels),
            sharp=self._sharp,
        )

    def _suppression_ratio(self, now: int, shares: list[float]) -> float:
        first, *rest = shares
        start = now - len(rest)
        # The window's first second cannot see a suppression that began before it; an earlier window could.
        self._suppressed.setdefault(start, first)
        self._suppressed.update(enumerate(rest, start + 1))
        _keep_last_minute(self._suppressed, now)
        return sum(self._suppressed.values()) / len(self._suppressed)

    def _bursts(self, now: int, voltage_uv: list[float], brisk: list[float]) -> tuple[float, float]:
        """The last minute's attenuated share, and how far its busy moments stand above its quiet ones."""
        self._attenuated[now] = attenuated_share(voltage_uv, brisk)
        _keep_last_minute(self._attenuated, now)
        self._briskness.update(enumerate(brisk[1::2], now - len(brisk) // 2 + 1))
        _keep_last_minute(self._briskness, now)
        ordered = sorted(self._briskness.values())
        contrast = ordered[len(ordered) * 7 // 8] / (ordered[len(ordered) // 5] + _TINY)
        # One movement makes the rest of its window look attenuated; the median forgives that.
        return median(self._attenuated.values()), contrast

    def _lasting_pattern(self, now: int, window: Window) -> Pattern | None:
        if now - self._sought_s >= PATTERN_EVERY_S:
            self._sought_s = now
            if pattern := find_pattern(window):
                # A lone find is often chance, so it is shown only until the next search.
                again = now - self._found_s <= PATTERN_HOLD_S
                self._pattern, self._found_s = pattern, now
                self._shown_until_s = now + (PATTERN_HOLD_S if again else PATTERN_EVERY_S)
        return self._pattern if now < self._shown_until_s else None


def _lasting(by_second: dict[int, float], now: int, value: float) -> float:
    """Adds a value to the last minute's, and gives their mean."""
    if math.isnan(value):
        return value
    by_second[now] = value
    _keep_last_minute(by_second, now)
    return sum(by_second.values()) / len(by_second)


def _keep_last_minute(by_second: dict[int, float], now: int) -> None:
    """The seconds stand in order, and ``now`` is among them."""
    while (oldest := next(iter(by_second))) <= now - MEMORY_S:
        del by_second[oldest]
