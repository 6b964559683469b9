"""Plays a recording at its own pace, with pause, seek and speed. It waits for analysis: none is skipped."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from eegwatch._base.errors import EegwatchError
from eegwatch.conditioning.window import HOP_S
from eegwatch.eventlog.eeg.playback import describe_file
from eegwatch.presentation.messages import Transport
from eegwatch.runner import clock
from eegwatch.runner.intake import Broke, Ended, Intake, Marker, Playback, Refused, Samples, Sought, Source
from eegwatch.runner.settings import Settings
from eegwatch.sources.files.reading import read_recording
from eegwatch.sources.files.recording import Recording
from eegwatch.sources.signal import Chunk

_STEP_S = 0.04  # of wall time between pieces
_SLOWEST, _FASTEST = 1 / 64, 1e6


class FileFeed:
    def __init__(self, recording: Recording, speed: float, provenance: Mapping[str, Any]) -> None:
        self.playback = Playback(speed=speed)
        self.recording, self._provenance = recording, provenance
        self._lock = threading.Lock()
        self._seek_s: float | None = None
        self._next_s = 0.0  # the stamp of the next sample; stamps run on evenly through every seek

    @property
    def sought(self) -> tuple[str, str]:
        return str(self.recording.path), "file"

    def afresh(self) -> "FileFeed":
        return FileFeed(self.recording, self.playback.speed, self._provenance)

    def control(self, transport: Transport) -> None:
        speed, seek_s = transport.speed, transport.seek_s
        if any(value is not None and not math.isfinite(value) for value in (speed, seek_s)):
            raise EegwatchError("a speed or position must be a number")
        with self._lock:
            now, end_s = self.playback, self.recording.duration_s
            at_end = now.position_s >= end_s
            if seek_s is None and at_end and transport.paused is False:
                seek_s = 0.0
            if seek_s is not None:
                self._seek_s = min(max(seek_s, 0.0), end_s)
                now = replace(now, position_s=self._seek_s, paused=now.paused and not at_end)
            if speed is not None:
                now = replace(now, speed=min(max(speed, _SLOWEST), _FASTEST))
            self.playback = now if transport.paused is None else replace(now, paused=transport.paused)

    def run(self, intake: Intake, stop: threading.Event) -> None:
        recording = self.recording
        name, length_s = str(recording.path), recording.duration_s
        intake.put(
            Source(name, "file", recording.labels, recording.rate_hz, None, length_s, self._provenance)
        )
        start_s = 0.0
        intake.ready.wait()
        while not stop.is_set():
            with self._lock:
                seek_s, self._seek_s = self._seek_s, None
            if seek_s is not None:
                start_s = seek_s
                intake.put(Broke("the file was moved to another place", lost=False))
            try:
                ended = self._play(intake, stop, start_s, sought=seek_s is not None)
            except Exception as error:  # reading again would fail again, or repeat what was played
                intake.put(Refused(error))
                return
            if ended:
                intake.put(Ended())
                while self._seek_s is None and not stop.wait(0.05):
                    pass

    def _play(self, intake: Intake, stop: threading.Event, start_s: float, *, sought: bool) -> bool:
        """Whether it reached the end."""
        recording = self.recording
        notes = deque(note for note in recording.annotations if note.onset_s >= start_s)
        shift_s: float | None = None
        due_at = time.monotonic()
        for piece in self._pieces(start_s):
            due_at = max(due_at, time.monotonic() - 0.5) + len(piece.times_s) / self._samples_a_second()
            while self.playback.paused or time.monotonic() < due_at or not intake.wait_until_empty(0.05):
                early_s = 0.05 if self.playback.paused else min(0.05, due_at - time.monotonic())
                if stop.wait(early_s) or self._seek_s is not None:
                    return False
            end_s = float(piece.times_s[-1]) + 1 / recording.rate_hz
            with self._lock:
                if stop.is_set() or self._seek_s is not None:
                    return False
                self.playback = replace(self.playback, position_s=min(end_s, recording.duration_s))
            if shift_s is None:
                shift_s = self._next_s - float(piece.times_s[0])
                if sought:
                    intake.put(Sought(float(piece.times_s[0])))
            self._next_s = end_s + shift_s
            intake.put(Samples(Chunk(piece.samples_uv, piece.times_s + shift_s), clock.now_s()))
            while notes and notes[0].onset_s < end_s:
                note = notes.popleft()
                intake.put(Marker(note.text, note.onset_s + shift_s))
        with self._lock:
            if self._seek_s is None:
                self.playback = replace(self.playback, paused=True, position_s=recording.duration_s)
            return self._seek_s is None

    def _samples_a_second(self) -> float:
        return self.recording.rate_hz * self.playback.speed

    def _pieces(self, start_s: float) -> Iterator[Chunk]:
        for chunk in self.recording.chunks(start_s):
            low = 0
            while low < len(chunk.times_s):
                size = min(self._samples_a_second() * _STEP_S, self.recording.rate_hz * HOP_S)
                high = low + max(1, int(size))
                yield Chunk(chunk.samples_uv[low:high], chunk.times_s[low:high])
                low = high


def file_feed(settings: Settings) -> FileFeed:
    options: dict[str, Any] = {
        "channels": settings.channels or None,
        "unit": settings.unit or None,
        "rate_hz": settings.rate_hz,
        "stream": settings.xdf_stream or None,
    }
    recording = read_recording(settings.file, **options)
    return FileFeed(recording, settings.speed or 1.0, {"file": describe_file(recording, **options)})
