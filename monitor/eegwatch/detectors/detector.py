"""What the monitor needs of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

from eegwatch._base.arrays import Floats
from eegwatch.conditioning.window import SignalSpec
from eegwatch.detectors.episodes import Trigger

if TYPE_CHECKING:  # views import this module, and Numba would add a third to their start
    from eegwatch.features.table import FeatureTable

Sensitivity: TypeAlias = Literal["low", "normal", "high"]


@dataclass(frozen=True)
class Explanation:
    side: str = ""  # "left", "right" or "both sides"; empty where the channels cannot tell
    channels: tuple[str, ...] = ()  # leading channels, strongest first
    drivers: tuple[str, ...] = ()  # the measures behind the score in words, strongest first


@dataclass(frozen=True)
class Verdict:
    score: float  # 0 to 1
    summary: Floats | None = None  # a short standardised feature vector, for learning from staff's marks


class Scorer(Protocol):
    """A model at work on one patient. It may remember earlier windows; their ``end_s`` shows any gap."""

    def score(self, table: FeatureTable) -> Verdict | None:
        """None where the window cannot be assessed."""
        ...

    def explain(self) -> Explanation:
        """Why the latest window scored as it did."""
        ...


class SplitScorer(Scorer, Protocol):
    """A trained model's, whose ``score`` is ``judge`` of ``measure``. A scan has workers do the measuring."""

    def measure(self, table: FeatureTable) -> Any:
        """It pickles, and depends on no window before the last multiple of ``holding.CYCLE_S``."""
        ...

    def judge(self, end_s: float, measured: Any) -> Verdict | None: ...


class Detector(Protocol):
    @property
    def target(self) -> str: ...

    @property
    def signal(self) -> SignalSpec: ...

    @property
    def validated_channels(self) -> int:
        """The fewest channels with which its published figures hold."""
        ...

    def trigger(self, sensitivity: Sensitivity) -> Trigger: ...

    def scorer(self) -> Scorer: ...

    def provenance(self) -> Mapping[str, Any]:
        """JSON for the event log: which model and pipeline this is."""
        ...
