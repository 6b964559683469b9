"""From features to the pooled classifiers' inputs: each channel in its context, then the whole head.

A head is windows x the 18 bipolar pairs x features, with a row of NaN for a pair that is not usable. The
monitor passes one window and training passes thousands, through the same code. Nothing here tells left
from right, so a mirrored recording gets the same score.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegwatch._base.arrays import Bools, Floats
from eegwatch._kernels.context import compare, gather, link
from eegwatch.detectors.pipeline import Pipeline
from eegwatch.detectors.predictors import LOG_FLOOR
from eegwatch.sources.labels import BIPOLAR_PAIRS, POSITIONS

PAIRS = len(BIPOLAR_PAIRS)
_ENDS = np.array([[POSITIONS[end] for end in pair.split("-")] for pair in BIPOLAR_PAIRS])
_CENTRES = _ENDS.mean(axis=1)
_APART = np.linalg.norm(_CENTRES[:, None] - _CENTRES, axis=2)
_OTHERS = ~np.eye(PAIRS, dtype=bool)
_FOLLOWS = (_ENDS[:, None, 1] == _ENDS[:, 0]).all(axis=2)
# Pairs x pairs: which others each pair is compared with.
GROUPS: dict[str, Bools] = {
    "mirror": (_CENTRES[:, None] * (-1, 1) == _CENTRES).all(axis=2) & _OTHERS,
    "chain": _FOLLOWS | _FOLLOWS.T,
    "near": (_APART < 0.6) & _OTHERS,
    "head": _OTHERS,
}
_MEMBERS = np.dstack(list(GROUPS.values())).astype(float, order="C")  # pairs x pairs x groups
PLACE = {
    "place_forward": _CENTRES[:, 1],
    "place_outward": np.abs(_CENTRES[:, 0]),
    "place_by_eye": np.array([pair.startswith("Fp") for pair in BIPOLAR_PAIRS], float),
}
_COMPARED_WITH = ("mirror", "near", "head")


def head_of(channels: Sequence[str], values: Floats) -> Floats:
    """One window's channels x features, laid out as pairs x features."""
    head = np.full((PAIRS, values.shape[1]), np.nan)
    if channels == BIPOLAR_PAIRS:
        head[:] = values
        return head
    for name, row in zip(channels, values, strict=True):
        if name in BIPOLAR_PAIRS:
            head[BIPOLAR_PAIRS.index(name)] = row
    return head


def usable_pairs(heads: NDArray[np.floating[Any]]) -> Bools:
    return np.asarray(np.isfinite(heads).any(axis=-1))


class ChannelInputs:
    """A channel's own features, its place, its correlations, and how it differs from other channels."""

    def __init__(self, pipeline: Pipeline, compared: Sequence[str]) -> None:
        features, classifier = pipeline.feature_names, pipeline.classifier
        chosen = pipeline.select(classifier.features, "classifier.features")
        own = [name for name in chosen if "_with_" not in name]
        compared = [name for name in pipeline.select(compared, "bedside.compared") if name in own]
        kinds = list(dict.fromkeys(name.partition("_with_")[0] for name in chosen if "_with_" in name))
        logged = pipeline.select(classifier.log, "classifier.log")
        links = ([f"{kind}_with_{pair}" for pair in BIPOLAR_PAIRS] for kind in kinds)
        self._logged, self._own, self._compared, *self._links = (
            np.array([features.index(name) for name in names], np.int64)
            for names in (dict.fromkeys(logged), own, compared, *links)
        )
        self._shape = PAIRS, len(features)
        self._place = np.column_stack(list(PLACE.values()))
        self._groups = np.array([list(GROUPS).index(group) for group in _COMPARED_WITH], np.int64)
        self.names = (
            *own,
            *PLACE,
            *(f"{name}_over_{group}" for group in _COMPARED_WITH for name in compared),
            *(f"{kind}_link_{group}" for kind in kinds for group in (*GROUPS, "lowest")),
        )

    def __call__(self, heads: Floats, usable: Bools | None = None) -> Floats:
        """Windows x pairs x ``names``. NaN where there is nothing to compare with."""
        if heads.shape[1:] != self._shape:
            raise ValueError(f"expected windows x {self._shape}, got shape {heads.shape}")
        usable = np.ascontiguousarray(usable_pairs(heads) if usable is None else usable)
        heads, out = np.array(heads, np.float64, order="C"), np.empty((len(heads), PAIRS, len(self.names)))
        rows, first = heads.reshape(-1, heads.shape[2]), len(self._own) + len(PLACE)
        gather(rows, self._logged, LOG_FLOOR, self._own, self._place, out.reshape(-1, len(self.names)))
        compare(heads, _MEMBERS, self._compared, self._groups, first, out)
        first += len(self._groups) * len(self._compared)
        for kind, columns in enumerate(self._links):
            link(heads, _MEMBERS, columns, usable, first + kind * (len(GROUPS) + 1), out)
        return out
