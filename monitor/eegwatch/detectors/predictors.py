"""Fitted classifiers as chains of plain arrays. They need no scikit-learn, and hold no code.

A step maps rows x columns to rows x columns. Its ``width`` checks its arrays against the width of its
input and returns that of its output, so a damaged model is refused before it meets any EEG.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from eegwatch._base.arrays import Bools, Floats, Ints
from eegwatch._base.errors import EegwatchError
from eegwatch._kernels.classifiers import add_leaves

LOG_FLOOR = 1e-12
SUREST = 1e-4  # a forest's unanimous vote is this far from certainty
LEAST_LIKENESS = 1e-3


class Step(Protocol):
    def width(self, inputs: int) -> int: ...

    def apply(self, x: Floats) -> Floats: ...


def _check(array: NDArray[Any], *shape: int, kind: str = "f") -> None:
    if array.shape != shape or array.dtype.kind != kind:
        raise ValueError(f"an array of {array.dtype} {array.shape} stands where {shape} is needed")
    if not np.isfinite(array).all():
        raise ValueError("an array holds values that are not finite")


def _check_indices(indices: Ints, count: int) -> None:
    _check(indices, indices.size, kind="i")
    if not ((indices >= 0) & (indices < count)).all():
        raise ValueError("an index is out of range")


@dataclass(frozen=True)
class Select:
    columns: Ints

    def width(self, inputs: int) -> int:
        _check_indices(self.columns, inputs)
        return len(self.columns)

    def apply(self, x: Floats) -> Floats:
        return x[:, self.columns]


@dataclass(frozen=True)
class Log:
    columns: Ints

    def width(self, inputs: int) -> int:
        _check_indices(self.columns, inputs)
        return inputs

    def apply(self, x: Floats) -> Floats:
        logged = x.copy()
        logged[:, self.columns] = np.log(np.maximum(x[:, self.columns], LOG_FLOOR))
        return logged


@dataclass(frozen=True)
class Impute:
    fill: Floats

    def width(self, inputs: int) -> int:
        _check(self.fill, inputs)
        return inputs

    def apply(self, x: Floats) -> Floats:
        return np.where(np.isfinite(x), x, self.fill)


@dataclass(frozen=True)
class Scale:
    centre: Floats
    factor: Floats

    def width(self, inputs: int) -> int:
        _check(self.centre, inputs)
        _check(self.factor, inputs)
        return inputs

    def apply(self, x: Floats) -> Floats:
        return (x - self.centre) * self.factor


@dataclass(frozen=True)
class Linear:
    """A projection, a linear model or one layer of a network."""

    weights: Floats  # inputs x outputs
    offset: Floats
    rectify: bool = False

    def width(self, inputs: int) -> int:
        _check(self.offset, self.offset.size)
        _check(self.weights, inputs, self.offset.size)
        return self.offset.size

    def apply(self, x: Floats) -> Floats:
        y = x @ self.weights
        y += self.offset
        return np.maximum(y, 0.0, out=y) if self.rectify else y


@dataclass(frozen=True)
class Kernel:
    """Each row's likeness to each support vector: RBF if ``degree`` is 0, otherwise polynomial."""

    vectors: Floats
    gamma: float
    degree: int = 0
    constant: float = 0.0

    def width(self, inputs: int) -> int:
        count = self.vectors.size // max(inputs, 1)
        _check(self.vectors, count, inputs)
        if not (0 < self.gamma < np.inf and 0 <= self.degree <= 10 and np.isfinite(self.constant)):
            raise ValueError("a kernel's settings are out of range")
        return count

    def apply(self, x: Floats) -> Floats:
        products = x @ self.vectors.T
        if self.degree:
            return (self.gamma * products + self.constant) ** self.degree
        squared = (x**2).sum(axis=1)[:, None] + (self.vectors**2).sum(axis=1) - 2 * products
        return np.asarray(np.exp(-self.gamma * np.maximum(squared, 0.0)))


@dataclass(frozen=True)
class Trees:
    """The sum of the leaves that a row reaches. The nodes of all trees stand end to end."""

    roots: Ints
    feature: Ints
    value: Floats  # a split's threshold, or a leaf's contribution
    left: Ints  # taken at or below the threshold; 0 in a leaf
    right: Ints
    missing: Ints  # the child that NaN takes
    offset: float = 0.0
    single_precision: bool = False  # scikit-learn's forests round their input before they compare it

    def width(self, inputs: int) -> int:
        count = self.value.size
        _check(self.value, count)
        _check_indices(self.roots, count)
        _check(self.feature, count, kind="i")
        _check_indices(self.feature, inputs)
        for children in (self.left, self.right, self.missing):
            _check(children, count, kind="i")
            _check_indices(children, count)
            # The kernel checks no bounds, and ends only because every step leads forwards.
            if (children <= np.arange(count))[self.left != 0].any():
                raise ValueError("a tree loops back on itself")
        if not np.isfinite(self.offset):
            raise ValueError("the trees' offset is not finite")
        return 1

    def apply(self, x: Floats) -> Floats:
        if self.single_precision:
            with np.errstate(over="ignore"):
                x = x.astype(np.float32)
        rows, sums = np.array(x, np.float64, order="C"), np.zeros(len(x))
        add_leaves(rows, self.roots, self.feature, self.value, self.left, self.right, self.missing, sums)
        return sums[:, None] + self.offset


@dataclass(frozen=True)
class LogOdds:
    """Puts a forest's share of votes on the scale of the other classifiers' margins."""

    def width(self, inputs: int) -> int:
        return inputs

    def apply(self, x: Floats) -> Floats:
        share = np.clip(x, SUREST, 1 - SUREST)
        return np.log(share / (1 - share))


STEPS: dict[str, type[Step]] = {
    "select": Select,
    "log": Log,
    "impute": Impute,
    "scale": Scale,
    "linear": Linear,
    "kernel": Kernel,
    "trees": Trees,
    "log_odds": LogOdds,
}


def logistic(margin: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * margin))


@dataclass(frozen=True)
class Predictor:
    features: tuple[str, ...]  # the columns that it takes, in order
    steps: tuple[Step, ...]

    def __post_init__(self) -> None:
        width = len(self.features)
        for step in self.steps:
            width = step.width(width)
        if width != 1:
            raise ValueError(f"the steps end in {width} columns, not one")

    def columns(self, names: Sequence[str]) -> Ints:
        """Where this predictor's features stand among ``names``."""
        places = {name: place for place, name in enumerate(names)}
        if missing := [name for name in self.features if name not in places]:
            raise EegwatchError(
                f"the model needs features that its pipeline does not compute ({', '.join(missing[:5])}); "
                "train it again"
            )
        return np.array([places[name] for name in self.features], dtype=np.int64)

    def decision(self, x: Floats) -> Floats:
        """Rows x ``features`` in; a classifier's log odds or margin, or a regression's value, out."""
        if x.ndim != 2 or x.shape[1] != len(self.features):
            raise ValueError(f"expected rows of {len(self.features)} features, got shape {x.shape}")
        for step in self.steps:
            x = step.apply(x)
        return x[:, 0]

    def informed(self, x: Floats) -> Bools:
        """False for a row so far from every RBF support vector that its margin is only the constant term."""
        if any(isinstance(step, Kernel) and not step.degree for step in self.steps):
            for step in self.steps:
                x = step.apply(x)
                if isinstance(step, Kernel):
                    return np.asarray(x.max(axis=1, initial=0.0) >= LEAST_LIKENESS)
        return np.ones(len(x), dtype=bool)

    def probability(self, x: Floats) -> Floats:
        return logistic(self.decision(x))
