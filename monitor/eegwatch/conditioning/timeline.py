"""Gives every sample its place in recording time, and deals the samples out in blocks of one hop.

Every decision is taken at a fixed sample count, so none depends on how the samples were cut into chunks.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch.conditioning.block import Block
from eegwatch.conditioning.stalls import SLACK_S, Backlog, stamps_catch_up
from eegwatch.conditioning.stamps import RATE_TOLERANCE, StampedRate, Steps, catch_up_s
from eegwatch.conditioning.window import HOP_S, WINDOW_S
from eegwatch.sources.repeats import Repeats

LONGEST_BRIDGE_S = 0.25
BRIDGED_SHARE = 0.05  # of a window
LOOK_AHEAD_S = 0.5  # how long jittery stamps get to catch up before a step counts as a loss
BACKWARD_STEP_S = 1.0  # a smaller step back is taken for jitter
EXACT_S = 1e-7  # stamps this even, as a file's are, differ by rounding alone
DRIFT_SLACK_S = 0.01  # times follow the stamps only beyond this, so that a clean source keeps round ones


@dataclass(frozen=True)
class Break:
    """Where the samples did not simply follow each other."""

    kind: Literal["bridged", "gap", "clock_step"]
    time_s: float
    length_s: float


class Timeline:
    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.wrong_rate_hz: float | None = None
        self._repeats, self._steps = Repeats(), Steps(rate_hz)
        self._stamped_rate = StampedRate(rate_hz)
        self._least_loss_s = max(0.75 / rate_hz, 0.003)  # files often round their stamps to 1 ms
        self._catch_ups_s: deque[float] = deque([0.0], maxlen=30)
        # Received and not yet examined: samples, their steps, and the longest gap that each step can be.
        self._queue: list[tuple[Floats, Floats, Floats]] = []
        self._queued = 0
        self._pause: tuple[float, float] | None = None
        self._backlog: Backlog | None = None
        self._in_doubt_s = 0.0  # a jump in the queue's stamps, which may yet be made up for
        self._wanted = 0  # samples, before it is worth looking at the queue again
        self._begin(0.0, restarts=False)

    @property
    def time_s(self) -> float:
        """Just after the latest sample."""
        position, unplaced_s = self._dealt + self._filled + self._queued, self._in_doubt_s
        if self._backlog and self._backlog.count:
            position, unplaced_s = position + self._backlog.count, self._backlog.late_s
        return self._time_at(position + unplaced_s * self.rate_hz)

    @property
    def in_doubt(self) -> bool:
        """Whether the latest samples follow a break whose length is not yet known."""
        return bool(self._backlog or self._in_doubt_s)

    @property
    def samples_due(self) -> int:
        """How many more complete the next block. 0 while some are held back, as any may release them."""
        return 0 if self._backlog else max(0, self._hop_length() - self._filled - self._queued)

    def begin_at(self, start_s: float) -> None:
        """Continue an earlier session."""
        self._begin(start_s, restarts=True)

    def push(
        self,
        samples_uv: Floats,
        stamps_s: Floats | None,
        longest_gap_s: float = math.inf,
        waited_s: float = 0.0,
    ) -> Iterator[Block | Break]:
        """A forward jump beyond ``longest_gap_s``, which the pause in arrival sets, is a clock step.

        ``waited_s`` has passed since the last samples arrived, and counts only after a ``stall``.
        """
        if stamps_s is not None:
            samples_uv, stamps_s = self._repeats.without(samples_uv, stamps_s)
        count = len(samples_uv)
        if not count:
            return
        steps_s = self._steps(stamps_s, count)
        if self._backlog:
            self._backlog.stamped &= stamps_s is not None
            if not self._backlog.add(samples_uv, steps_s, waited_s):
                yield from self._settle_backlog()
                yield from self._examine_queue(final=False)
            return
        if self._pause is not None:
            (waited_s, slack_s), self._pause = self._pause, None
            stamped_s = float(steps_s[0])
            believed = stamps_s is not None and stamped_s > -BACKWARD_STEP_S
            gap_s = max(stamped_s, 0.0) if believed and abs(stamped_s - waited_s) <= slack_s else waited_s
            steps_s[0] = 0.0
            self._stamped_rate.clear()
            yield from self._skip(gap_s)
        self._queue.append((samples_uv, steps_s, np.full(count, longest_gap_s)))
        self._queued += count
        yield from self._examine_queue(final=False)

    def pause(self, waited_s: float, slack_s: float) -> None:
        """After a ``flush``: the next sample follows a break of about ``waited_s``.

        Its stamp gives the exact length, unless that differs by more than ``slack_s``.
        """
        self._pause = (waited_s, slack_s)
        self._repeats = Repeats()  # a replay that has begun again is no repeat

    def stall(self, speed: float) -> Iterator[Block | Break]:
        """Samples have stopped arriving. The sender may yet deliver them all."""
        yield from self._settle_backlog()
        yield from self._examine_queue(final=True)
        self._backlog = Backlog(self.rate_hz, speed, stamped=True)

    def flush(self) -> Iterator[Block | Break]:
        """Hand on everything that is held back, as no more will follow without a break."""
        yield from self._settle_backlog()
        yield from self._examine_queue(final=True)
        yield from self._deal_rest()

    def _settle_backlog(self) -> Iterator[Block | Break]:
        backlog, self._backlog = self._backlog, None
        if backlog and backlog.count:
            samples_uv, steps_s, gap_s = backlog.settle()
            longest_s = np.full(backlog.count, max(0.0, backlog.late_s) + SLACK_S * backlog.speed)
            self._stamped_rate.clear()
            if gap_s is not None:
                yield from self._skip(gap_s)
            self._queue.append((samples_uv, steps_s, longest_s))
            self._queued += backlog.count

    def _begin(self, start_s: float, *, restarts: bool) -> None:
        self._start_s, self._restarts = start_s, restarts
        self._hops = self._dealt = self._filled = self._bridged = 0
        self._parts: list[Floats] = []  # evenly spaced, and not yet dealt
        self._bridges: deque[tuple[int, int]] = deque()  # position and length, within the last window
        self._lateness_s = self._drift_s = 0.0
        self._dealt_until_s = start_s

    def _time_at(self, position: float) -> float:
        return round(self._start_s + self._drift_s + position / self.rate_hz, 6)

    def _hop_length(self) -> int:
        return math.ceil((self._hops + 1) * HOP_S * self.rate_hz - 1e-6) - self._dealt

    def _examine_queue(self, *, final: bool) -> Iterator[Block | Break]:
        while self._queued and (
            final or self._queued >= max(self._wanted, self._hop_length() - self._filled)
        ):
            self._wanted, self._in_doubt_s = 0, 0.0
            if len(self._queue) > 1:
                samples_uv, steps_s, longest_s = (np.concatenate(p) for p in zip(*self._queue, strict=True))
            else:
                samples_uv, steps_s, longest_s = self._queue[0]
            self._queue = [(samples_uv, steps_s, longest_s)]
            count = min(self._queued, self._hop_length() - self._filled)
            if exact := np.abs(steps_s[:count]).max() < EXACT_S:
                self._catch_ups_s.append(0.0)
            elif (
                caught_up_s := self._jitter_in(steps_s, count, final=final)
            ) is None or not self._forgive_stalls(steps_s, longest_s, count, caught_up_s, final):
                return
            self._queued -= count
            self._queue = [(samples_uv[count:], steps_s[count:], longest_s[count:])] if self._queued else []
            yield from self._examine(samples_uv[:count], steps_s[:count].copy(), longest_s[:count], exact)

    def _tolerance_s(self, jitter_s: float) -> float:
        return self._least_loss_s + jitter_s + min(jitter_s, 0.1)

    def _jitter_in(self, steps_s: Floats, count: int, *, final: bool) -> float | None:
        """None where that needs samples that have not come yet."""

        def catch_up(length: int) -> float:
            return catch_up_s(np.where(steps_s[:length] < -BACKWARD_STEP_S, 0.0, steps_s[:length]))

        caught_up_s = catch_up(count)
        jitter_s = max(caught_up_s, *self._catch_ups_s)
        late = (steps_s[:count] > self._tolerance_s(jitter_s)).nonzero()[0]
        if not len(late):
            return caught_up_s
        # Clean stamps wait only for what a short stall would take to make up.
        further = (count if jitter_s > 1e-4 else int(late[-1])) + math.ceil(LOOK_AHEAD_S * self.rate_hz)
        return None if len(steps_s) < further and not final else catch_up(max(count, further))

    def _forgive_stalls(
        self, steps_s: Floats, longest_s: Floats, count: int, caught_up_s: float, final: bool
    ) -> bool:
        """Takes from each long step what the stamps after it make up for. False until that is known."""
        tolerance_s = self._tolerance_s(max(caught_up_s, *self._catch_ups_s))
        forgiven = steps_s.copy()
        for index in (steps_s[:count] > max(tolerance_s, LONGEST_BRIDGE_S)).nonzero()[0]:
            if tolerance_s < forgiven[index] <= longest_s[index]:
                length, undecided = stamps_catch_up(forgiven[index:], self.rate_hz, self._least_loss_s)
                if undecided and not final:
                    self._in_doubt_s = float(forgiven[index : index + length].sum())
                    self._wanted = len(steps_s) + (length > 1) * math.ceil(self.rate_hz / 4)
                    return False
                if length > 1:  # a stall is no measure of the jitter to come
                    caught_up_s = min(caught_up_s, LONGEST_BRIDGE_S)
                    span = forgiven[index : index + length]
                    span[0], span[1:] = span.sum(), 0.0
        steps_s[:] = forgiven
        self._catch_ups_s.append(caught_up_s)
        return True

    def _examine(
        self, samples_uv: Floats, steps_s: Floats, longest_s: Floats, exact: bool
    ) -> Iterator[Block | Break]:
        jitter_s, excess_s = max(self._catch_ups_s), 0.0
        odd: Iterable[int] = ()
        if not exact:
            odd = ((steps_s > self._tolerance_s(jitter_s)) | (steps_s < -BACKWARD_STEP_S)).nonzero()[0]
            excess_s = float(steps_s[np.abs(steps_s) <= BACKWARD_STEP_S].sum())
        self._stamped_rate.add(len(steps_s), excess_s)
        self.wrong_rate_hz = self._stamped_rate.wrong_hz(jitter_s)
        done = 0
        for index in odd:
            step_s, steps_s[index] = float(steps_s[index]), 0.0
            yield from self._fill(samples_uv[done:index], steps_s[done:index], jitter_s)
            done = int(index)
            if step_s < 0 or step_s > longest_s[index]:
                yield Break("clock_step", self._time_at(self._dealt + self._filled), step_s)
            else:
                yield from self._lose(step_s, samples_uv[index], jitter_s)
        yield from self._fill(samples_uv[done:], steps_s[done:], jitter_s)

    def _lose(self, length_s: float, next_uv: Floats, jitter_s: float) -> Iterator[Block | Break]:
        position, lost = self._dealt + self._filled, round(length_s * self.rate_hz)
        while self._bridges and self._bridges[0][0] < position - WINDOW_S * self.rate_hz:
            self._bridges.popleft()
        bridged = lost + sum(length for _, length in self._bridges)
        too_long = lost > LONGEST_BRIDGE_S * self.rate_hz + 0.5
        if too_long or bridged > BRIDGED_SHARE * WINDOW_S * self.rate_hz or not position:
            yield from self._skip(length_s)
            return
        yield Break("bridged", self._time_at(position), lost / self.rate_hz)
        self._bridges.append((position, lost))
        self._bridged += lost
        self._lateness_s += length_s - lost / self.rate_hz
        with np.errstate(invalid="ignore", over="ignore"):
            line_uv = np.linspace(self._last_uv, next_uv, lost + 2)[1:-1]
        yield from self._fill(line_uv, np.zeros(lost), jitter_s)

    def _skip(self, length_s: float) -> Iterator[Block | Break]:
        yield from self._deal_rest()
        end_s = self._time_at(self._dealt)
        start_s = max(end_s, end_s + length_s + self._lateness_s - self._drift_s)
        yield Break("gap", end_s, round(start_s - end_s, 6))
        self._begin(round(start_s, 6), restarts=True)

    def _fill(self, samples_uv: Floats, steps_s: Floats, jitter_s: float) -> Iterator[Block]:
        if not len(samples_uv):
            return
        self._parts.append(samples_uv)
        self._filled += len(samples_uv)
        self._last_uv: Floats = samples_uv[-1]
        self._lateness_s += float(steps_s.sum())
        while self._filled >= (length := self._hop_length()):
            error_s = self._lateness_s - self._drift_s
            beyond_s = min(abs(error_s) - DRIFT_SLACK_S - jitter_s, RATE_TOLERANCE * HOP_S)
            self._drift_s += math.copysign(max(beyond_s, 0.0), error_s)
            self._hops += 1
            yield self._deal(length, self._time_at(self._hops * HOP_S * self.rate_hz), whole=True)

    def _deal_rest(self) -> Iterator[Block]:
        if self._filled:
            yield self._deal(self._filled, self._time_at(self._dealt + self._filled), whole=False)

    def _deal(self, length: int, end_s: float, *, whole: bool) -> Block:
        samples_uv = np.concatenate(self._parts) if len(self._parts) > 1 else self._parts[0]
        block = Block(self._dealt_until_s, end_s, samples_uv[:length], self._bridged, self._restarts, whole)
        self._parts = [samples_uv[length:]] if len(samples_uv) > length else []
        self._dealt, self._filled = self._dealt + length, self._filled - length
        self._dealt_until_s, self._bridged, self._restarts = end_s, 0, False
        return block
