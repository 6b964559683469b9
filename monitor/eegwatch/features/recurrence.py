"""Recurrence quantification: plain, cross and joint."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eegwatch.arrays import Bools, Floats
from eegwatch.errors import EegwatchError
from eegwatch.features._inputs import as_rows, as_signal, deviation, real_number, whole_number
from eegwatch.features._quantify import quantify
from eegwatch.features._radius import radius_for_rate
from eegwatch.features._strips import MARGIN, NORMS, Plot, fill_strip, new_plot, new_strip

Norm: TypeAlias = Literal["euclidean", "maximum", "manhattan"]
Radii: TypeAlias = float | tuple[float, float] | None

# With dimension 3 and delay 10 at 500 Hz, healthy EEG then recurs at the published rate of about 0.17.
DEFAULT_RADIUS_SD = 1.15


@dataclass(frozen=True)
class Rqa:
    """Lengths and times are in samples. A mean over nothing, such as over no lines, is NaN."""

    recurrence_rate: float
    determinism: float
    laminarity: float
    mean_diagonal: float
    diagonal_entropy: float  # in nats
    trapping_time: float
    recurrence_time_1: float  # between successive recurrent points of a column
    recurrence_time_2: float  # between the starts of its successive vertical runs


def rqa(
    x: ArrayLike,
    dimension: int = 3,
    delay: int = 10,
    radius: float | None = None,
    *,
    radius_sd: float | None = None,
    recurrence_rate: float | None = None,
    norm: Norm = "euclidean",
    theiler: int = 1,
    min_diagonal: int = 2,
    min_vertical: int = 2,
) -> Rqa:
    """The measures of a signal's recurrence plot, in memory proportional to its length.

    Two states recur when their distance is at most the radius. Give one of ``radius`` (in the units of
    ``x``), ``radius_sd`` (in its SDs; 1.15 if none is given) and ``recurrence_rate`` (the smallest radius
    that reaches it). The diagonal measures leave out the diagonals with ``|i - j| < theiler``; the others
    count the whole plot.

    Every measure is NaN if ``x`` is not finite or has fewer than two states. A flat signal recurs
    everywhere within a given ``radius``, and is NaN otherwise.
    """
    rule = _rule(dimension, delay, radius, radius_sd, recurrence_rate, norm)
    lines = _lines(theiler, min_diagonal, min_vertical)
    signal = as_signal(x)
    return Rqa(*_measures([rule.plot(signal, signal)], True, lines).tolist())


def rqa_rows(
    samples: ArrayLike,
    dimension: int = 3,
    delay: int = 10,
    radius: float | None = None,
    *,
    radius_sd: float | None = None,
    recurrence_rate: float | None = None,
    norm: Norm = "euclidean",
    theiler: int = 1,
    min_diagonal: int = 2,
    min_vertical: int = 2,
) -> Floats:
    """``rqa`` of each row: channels x the eight measures."""
    rule = _rule(dimension, delay, radius, radius_sd, recurrence_rate, norm)
    lines = _lines(theiler, min_diagonal, min_vertical)
    return np.array([_measures([rule.plot(x, x)], True, lines) for x in as_rows(samples)]).reshape(-1, 8)


def cross_rqa(
    x: ArrayLike,
    y: ArrayLike,
    dimension: int = 3,
    delay: int = 10,
    radius: float | None = None,
    *,
    radius_sd: float | None = None,
    recurrence_rate: float | None = None,
    norm: Norm = "euclidean",
    theiler: int = 0,
    min_diagonal: int = 2,
    min_vertical: int = 2,
) -> Rqa:
    """As ``rqa``, for the plot whose rows are the states of ``x`` and whose columns are those of ``y``.

    The lengths may differ. ``radius_sd`` counts the root of the mean of the two variances. Every measure
    is NaN if either signal is not finite, too short, or flat with no ``radius`` given.
    """
    rule = _rule(dimension, delay, radius, radius_sd, recurrence_rate, norm)
    lines = _lines(theiler, min_diagonal, min_vertical)
    return Rqa(*_measures([rule.plot(as_signal(x), as_signal(y))], False, lines).tolist())


def joint_rqa(
    x: ArrayLike,
    y: ArrayLike,
    dimension: int = 3,
    delay: int = 10,
    radius: Radii = None,
    *,
    radius_sd: float | None = None,
    recurrence_rate: float | None = None,
    norm: Norm = "euclidean",
    theiler: int = 1,
    min_diagonal: int = 2,
    min_vertical: int = 2,
) -> Rqa:
    """As ``rqa``, for the points at which two signals of equal length both recur.

    ``radius`` may be a pair. ``radius_sd`` and ``recurrence_rate`` apply to each signal's own plot. Every
    measure is NaN if either signal is not finite, too short, or flat with no ``radius`` given.
    """
    lines = _lines(theiler, min_diagonal, min_vertical)
    plots = _joint_plots(x, y, dimension, delay, radius, radius_sd, recurrence_rate, norm)
    return Rqa(*_measures(plots, True, lines).tolist())


def recurrence_matrix(
    x: ArrayLike,
    y: ArrayLike | None = None,
    dimension: int = 3,
    delay: int = 10,
    radius: Radii = None,
    *,
    radius_sd: float | None = None,
    recurrence_rate: float | None = None,
    norm: Norm = "euclidean",
    joint: bool = False,
) -> Bools:
    """The plot that ``rqa`` measures; with ``y``, that of ``cross_rqa`` or, if ``joint``, ``joint_rqa``.

    It takes one byte a point. It is empty (0 x 0) where they answer NaN: for a signal that is not finite,
    too short, or flat with no ``radius`` given.
    """
    if joint:
        if y is None:
            raise EegwatchError("a joint recurrence plot needs two signals: pass y")
        wanted = _joint_plots(x, y, dimension, delay, radius, radius_sd, recurrence_rate, norm)
    else:
        rule = _rule(dimension, delay, radius, radius_sd, recurrence_rate, norm)
        wanted = [rule.plot(as_signal(x), as_signal(x if y is None else y))]
    plots = [plot for plot in wanted if plot is not None]
    if len(plots) < len(wanted):
        return np.zeros((0, 0), bool)
    rows, columns = plots[0].rows, plots[0].columns
    matrix, strip = np.ones((rows, columns), bool), new_strip(columns)
    words = strip[MARGIN : MARGIN + columns].view(np.uint8).reshape(columns, 8)
    for plot in plots:
        for top in range(0, rows, 64):
            fill_strip(plot, top, 0, strip)
            matrix[top : top + 64] &= (
                np.unpackbits(words, axis=1, bitorder="little").view(bool).T[: rows - top]
            )
    return matrix


class _Rule(NamedTuple):
    """When two states recur. Exactly one of the last three fields is set."""

    dimension: int
    delay: int
    norm: int
    radius: float | None
    radius_sd: float | None
    rate: float | None

    def plot(self, x: Floats, y: Floats) -> Plot | None:
        if min(len(x), len(y)) < (self.dimension - 1) * self.delay + 2:
            return None
        sd_x = deviation(x)
        sd_y = sd_x if y is x else deviation(y)
        if math.isnan(sd_x + sd_y) or (self.radius is None and min(sd_x, sd_y) == 0):
            return None
        if self.radius is not None:
            radius = self.radius
        elif self.rate is not None:
            radius = radius_for_rate(x, y, self.dimension, self.delay, self.norm, self.rate)
        else:
            sd = sd_x if sd_x == sd_y else math.sqrt((sd_x**2 + sd_y**2) / 2)
            radius = sd * (DEFAULT_RADIUS_SD if self.radius_sd is None else self.radius_sd)
        return new_plot(x, y, self.dimension, self.delay, radius, self.norm)


def _rule(
    dimension: int, delay: int, radius: Radii, radius_sd: float | None, rate: float | None, norm: str
) -> _Rule:
    if (radius is not None) + (radius_sd is not None) + (rate is not None) > 1:
        raise EegwatchError("give only one of radius, radius_sd and recurrence_rate")
    if norm not in NORMS:
        raise EegwatchError(f"norm must be one of {', '.join(NORMS)}, not {norm!r}")
    return _Rule(
        whole_number("dimension", dimension, 1),
        whole_number("delay", delay, 1),
        NORMS.index(norm),
        None if radius is None else real_number("radius", radius),
        None if radius_sd is None else real_number("radius_sd", radius_sd),
        None if rate is None else real_number("recurrence_rate", rate, positive=True, below=1),
    )


def _lines(theiler: int, min_diagonal: int, min_vertical: int) -> tuple[int, int, int]:
    return (
        whole_number("theiler", theiler, 0),
        whole_number("min_diagonal", min_diagonal, 1),
        whole_number("min_vertical", min_vertical, 1),
    )


def _joint_plots(
    x: ArrayLike,
    y: ArrayLike,
    dimension: int,
    delay: int,
    radius: Radii,
    radius_sd: float | None,
    rate: float | None,
    norm: str,
) -> list[Plot | None]:
    signals = as_signal(x), as_signal(y)
    if len(signals[0]) != len(signals[1]):
        lengths = " and ".join(str(len(signal)) for signal in signals)
        raise EegwatchError(f"a joint recurrence plot needs signals of equal length, not {lengths}")
    radii = radius if isinstance(radius, tuple | list) and len(radius) == 2 else (radius, radius)
    return [
        _rule(dimension, delay, own, radius_sd, rate, norm).plot(signal, signal)
        for signal, own in zip(signals, radii, strict=True)
    ]


def _measures(plots: list[Plot | None], symmetric: bool, lines: tuple[int, int, int]) -> Floats:
    out = np.full(8, np.nan)
    first, last = plots[0], plots[-1]
    if first is not None and last is not None:
        quantify(first, last, len(plots) == 2, symmetric, *lines, out)
    return out
