"""Scores windows with a pipeline that classifies one channel, or one pair of channels, at a time."""

from collections.abc import Callable

import numpy as np

from eegwatch._base.arrays import Bools, Floats
from eegwatch.detectors.detector import Explanation, Verdict
from eegwatch.detectors.pipeline import Pipeline
from eegwatch.detectors.predictors import Predictor, logistic
from eegwatch.features.table import FeatureTable
from eegwatch.sources.labels import side_of

POOLS: dict[str, Callable[[Floats], float]] = {"mean": np.mean, "median": np.median, "max": np.max}
LEADING = 3


def measurable(rows: Floats) -> Bools:
    """The rows in which most features are defined. A verdict on the rest would be mostly imputed."""
    return np.asarray(np.isfinite(rows).mean(axis=1) > 0.5)


class EpochScorer:
    def __init__(self, pipeline: Pipeline, predictor: Predictor, typical: Floats) -> None:
        """``typical`` holds the medians of the predictor's features where the target is absent."""
        if typical.shape != (len(predictor.features),):
            raise ValueError("the typical values do not match the features")
        self._pipeline, self._predictor, self._typical = pipeline, predictor, typical
        self._families = [f for f in pipeline.families if not set(f.names).isdisjoint(predictor.features)]
        self._columns = predictor.columns([name for family in self._families for name in family.names])
        self._latest: tuple[list[str], Floats, Floats] | None = None

    def score(self, table: FeatureTable) -> Verdict | None:
        return self.judge(table.window.end_s, self.measure(table))

    def measure(self, table: FeatureTable) -> tuple[tuple[str, ...], Floats]:
        values = table.values(self._families, self._pipeline.preparation)
        return table.window.channels, values[:, self._columns]

    def judge(self, end_s: float, measured: tuple[tuple[str, ...], Floats]) -> Verdict | None:
        self._latest, (channels, rows) = None, measured
        kept = np.flatnonzero(measurable(rows) & self._predictor.informed(rows))
        margins = self._predictor.decision(rows[kept])
        if not len(kept) or not np.isfinite(margins).all():
            return None
        self._latest = [channels[row] for row in kept], rows[kept], margins
        return Verdict(float(logistic(np.array(POOLS[self._pipeline.classifier.pool](margins)))))

    def explain(self) -> Explanation:
        if self._latest is None:
            return Explanation()
        channels, rows, margins = self._latest
        order = np.argsort(-margins, kind="stable")
        sides = {side_of(channels[row]) for row in order if margins[row] >= 0} & {"left", "right"}
        seen = {side_of(channel) for channel in channels} & {"left", "right"}
        side = "" if len(seen) < 2 or not sides else "both sides" if len(sides) == 2 else min(sides)
        return Explanation(
            side, tuple(channels[row] for row in order[:LEADING]), self._drivers(rows[order[0]])
        )

    def _drivers(self, row: Floats) -> tuple[str, ...]:
        """The features whose return to their typical value would lower the margin most."""
        trials = np.where(np.eye(len(row), dtype=bool), self._typical, row)
        falls = self._predictor.decision(row[None]) - self._predictor.decision(trials)
        return tuple(
            f"{self._predictor.features[i].replace('_', ' ')} {'up' if row[i] > self._typical[i] else 'down'}"
            for i in np.argsort(-falls, kind="stable")[:LEADING]
            if falls[i] > 0
        )
