"""The features that a pooled detector needs of each window. They need no classifier, so a worker can help."""

from collections.abc import Mapping

from eegwatch._base.arrays import Floats
from eegwatch.detectors.pipeline import Pipeline
from eegwatch.detectors.pooled import muscle
from eegwatch.detectors.pooled.inputs import head_of
from eegwatch.features.families import family_class
from eegwatch.features.holding import Holder
from eegwatch.features.table import FeatureTable


def intervals_s(pipeline: Pipeline, refresh_s: Mapping[str, int]) -> list[int]:
    """How often each of the pipeline's families is measured."""
    by_class = {family_class(name): every_s for name, every_s in refresh_s.items()}
    return [by_class.get(type(family), 1) for family in pipeline.families]


class Looks:
    """Give it one patient's windows, in order."""

    def __init__(self, pipeline: Pipeline, refresh_s: Mapping[str, int], second_look: bool) -> None:
        self._first, self._second = (
            Holder(pipeline.families, preparation, intervals_s(pipeline, refresh_s))
            for preparation in (pipeline.preparation, muscle.Unmuscled(pipeline.preparation))
        )
        self._muscle = pipeline.feature_names.index(muscle.FEATURE) if second_look else None
        self._last: tuple[Floats, Floats] | None = None  # values, and their head

    def __call__(self, table: FeatureTable) -> tuple[Floats, Floats | None]:
        """The window as one head; and again with its fast activity turned down, if muscle covers it.

        Where no measure is due, the first is the very array of the last window.
        """
        values = self._first.values(table)
        if self._last is None or self._last[0] is not values:
            self._last = values, head_of(table.window.channels, values)[None]
        heads = self._last[1]
        if self._muscle is None or not muscle.covered(heads[..., self._muscle])[0]:
            return heads, None
        return heads, head_of(table.window.channels, self._second.values(table))[None]
