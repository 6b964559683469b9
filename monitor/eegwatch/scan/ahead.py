"""One recording on several cores, with the same bits as on one.

Nothing is cut into stretches, so nothing needs stitching. This process conditions the signal a few minutes
ahead of the monitor, and later scores and judges every window in order. Meanwhile, workers measure the
windows' features, and pass the background's tracker on from each batch to the next.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from eegwatch._base.jobs import Pool
from eegwatch.background.descriptors import Background
from eegwatch.background.tracker import BackgroundTracker
from eegwatch.conditioning.block import Block
from eegwatch.conditioning.spectra import follows
from eegwatch.conditioning.timeline import Timeline
from eegwatch.conditioning.window import BEDSIDE, SignalSpec, Window
from eegwatch.conditioning.windows import Cut
from eegwatch.core.analysis import Analysis, Foreseen
from eegwatch.features.table import FeatureTable, Known
from eegwatch.sources.signal import Chunk

BATCH_S = 48  # a batch begins when slow measures are refreshed anyway
BATCHES_AHEAD = 3  # two or more

_Measures: TypeAlias = Mapping[SignalSpec, Sequence[Callable[[FeatureTable], object]]]


class _Packed:
    """A run of windows, each without the samples that it is seen to share with the one before."""

    def __init__(self, windows: Iterable[Window | None]) -> None:
        self._parts: list[Window | None] = []
        last_uv = np.empty((0, 0))
        for window in windows:
            if window is not None:
                whole_uv, hop = window.samples_uv, round(window.rate_hz)
                if whole_uv.shape == last_uv.shape and follows(last_uv, whole_uv, hop):
                    window = replace(window, samples_uv=whole_uv[:, -hop:].copy())
                last_uv = whole_uv
            self._parts.append(window)

    def __iter__(self) -> Iterator[Window | None]:
        last_uv = np.empty((0, 0))
        for part in self._parts:
            if part is not None:
                new_uv = part.samples_uv
                shared = new_uv.shape[1] < last_uv.shape[1]
                last_uv = np.hstack([last_uv[:, new_uv.shape[1] :], new_uv]) if shared else new_uv.copy()
                last_uv.flags.writeable = False
            yield part and replace(part, samples_uv=last_uv)


def _measure(measures: _Measures, windows: Mapping[SignalSpec, _Packed]) -> list[dict[SignalSpec, Known]]:
    """What is left out here, the monitor measures itself. So it meets any failure again, and reports it."""
    measures = deepcopy(measures)  # they remember windows, and a cluster's threads may share arguments

    def known(signal: SignalSpec, window: Window) -> Known:
        table = FeatureTable(window)
        for measure in measures.get(signal, ()):
            with suppress(Exception):
                measure(table)
        return table.known

    return [
        {signal: known(signal, window) for signal, window in zip(windows, hop, strict=True) if window}
        for hop in zip(*windows.values(), strict=True)
    ]


def _describe(
    tracker: BackgroundTracker, windows: _Packed, wanted: list[bool]
) -> tuple[BackgroundTracker, list[Background | Exception | None]]:
    tracker = deepcopy(tracker)  # a cluster may run a task twice

    def attempt(window: Window) -> Background | Exception:
        try:
            return tracker.update(window)
        except Exception as error:
            return error

    return tracker, [attempt(w) if w and want else None for w, want in zip(windows, wanted, strict=True)]


@dataclass(frozen=True)
class _Batch:
    cuts: list[Cut | None]
    wanted: list[bool]  # false where the monitor will withhold its scores
    bedside: _Packed
    features: "Future[list[dict[SignalSpec, Known]]]"


def twice(chunks: Iterator[Chunk]) -> tuple[Iterator[Chunk], Iterator[Chunk]]:
    """As ``itertools.tee``, which would keep dozens of chunks that both have passed."""
    queues: tuple[deque[Chunk], ...] = deque(), deque()

    def follow(own: deque[Chunk], other: deque[Chunk]) -> Iterator[Chunk]:
        while True:
            while own:
                yield own.popleft()
            if (chunk := next(chunks, None)) is None:
                return
            other.append(chunk)
            yield chunk

    return follow(*queues), follow(*queues[::-1])


def _cuts(
    analysis: Analysis, chunks: Iterable[Chunk], rate_hz: float
) -> Iterator[list[tuple[Cut | None, bool]]]:
    """From a twin of the monitor's time line, which deals the same blocks; a batch at a time."""
    timeline = Timeline(rate_hz)

    def pieces() -> Iterator[object]:
        for chunk in chunks:
            yield from timeline.push(chunk.samples_uv, chunk.times_s)
        yield from timeline.flush()

    blocks = ((piece, timeline.wrong_rate_hz is None) for piece in pieces() if isinstance(piece, Block))
    for _, batch in groupby(blocks, lambda each: round(each[0].end_s) // BATCH_S):
        yield [(analysis.conditioner.push(block), wanted) for block, wanted in batch]


def foresee(analysis: Analysis, chunks: Iterable[Chunk], rate_hz: float, pool: Pool) -> Iterator[Cut | None]:
    """What ``analysis`` would cut from each block of these chunks, with the workers' results."""
    cuts, measures = _cuts(analysis, chunks, rate_hz), deepcopy(analysis.measures)
    batches: deque[_Batch] = deque()

    def add_batch() -> None:
        if found := next(cuts, None):
            windows = {
                signal: _Packed(cut.windows.get(signal) if cut else None for cut, _ in found)
                for signal in {BEDSIDE, *measures}
            }
            features = pool.submit(_measure, measures, windows)
            batches.append(_Batch([c for c, _ in found], [w for _, w in found], windows[BEDSIDE], features))

    def describe_next(tracker: BackgroundTracker) -> "Future[Any]":
        return pool.submit(_describe, tracker, batches[0].bedside, batches[0].wanted) if batches else Future()

    add_batch()
    described = describe_next(BackgroundTracker())
    for _ in range(BATCHES_AHEAD - 1):
        add_batch()
    while batches:
        batch, (tracker, backgrounds) = batches.popleft(), pool.result(described)
        described = describe_next(tracker)
        add_batch()
        for cut, known, background in zip(batch.cuts, pool.result(batch.features), backgrounds, strict=True):
            yield cut and Foreseen(**vars(cut), known=known, background=background)
