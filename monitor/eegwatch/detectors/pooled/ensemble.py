"""A pooled model's classifiers, as one."""

from collections.abc import Sequence

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch._kernels.classifiers import UNITS, rectified_layer
from eegwatch.detectors.predictors import Linear, Predictor

FEW_ROWS = 32  # with more, BLAS is faster


class Ensemble:
    """Networks of one shape stand side by side, so that for one window a layer of all takes one call."""

    def __init__(self, members: Sequence[tuple[Predictor, float]]) -> None:
        """Each member comes with its weight."""
        self._members = members
        shapes = [_hidden_units(member) for member, _ in members]
        shape = next(filter(None, shapes), None)
        joined = [each for each, own in zip(members, shapes, strict=True) if shape and own == shape]
        self._others = [each for each, own in zip(members, shapes, strict=True) if not shape or own != shape]
        self._count, self._hidden = len(joined), list[tuple[Floats, Floats]]()
        if joined:
            *hidden, last = zip(*(_layers(member) for member, _ in joined), strict=True)
            for layers in hidden:
                weights = np.hstack([layer.weights for layer in layers], dtype=np.float64)
                blocks = weights.reshape(len(weights), -1, UNITS).swapaxes(0, 1).copy()
                self._hidden.append((blocks, np.hstack([layer.offset for layer in layers], dtype=np.float64)))
            ends = [(layer, weight) for layer, (_, weight) in zip(last, joined, strict=True)]
            self._weights = np.concatenate([weight * layer.weights[:, 0] for layer, weight in ends])
            self._offset = sum(weight * float(layer.offset[0]) for layer, weight in ends)

    def decision(self, rows: Floats) -> Floats:
        """The members' weighted log odds."""
        if len(rows) > FEW_ROWS or not self._hidden or rows.shape[1] != self._hidden[0][0].shape[1]:
            return np.asarray(sum(weight * member.decision(rows) for member, weight in self._members))
        x, networks = np.ascontiguousarray(rows, np.float64), 1  # at first, all take the same inputs
        for blocks, offset in self._hidden:
            out = np.empty((len(x), len(offset)))
            rectified_layer(x, networks, blocks, offset, out)
            x, networks = out, self._count
        found: Floats = x @ self._weights + self._offset
        for member, weight in self._others:
            found += weight * member.decision(rows)
        return found


def _layers(member: Predictor) -> list[Linear]:
    return [step for step in member.steps if isinstance(step, Linear)]


def _hidden_units(member: Predictor) -> list[int]:
    """Empty unless it is a network that the kernel can take."""
    layers = _layers(member)
    units = [len(layer.offset) for layer in layers[:-1]]
    plain = [layer.rectify for layer in layers] == [True] * (len(member.steps) - 1) + [False]
    return units if plain and not any(count % UNITS for count in units) else []
