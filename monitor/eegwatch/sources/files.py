"""Opens a recording in any supported format, and finds recordings in folders."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from eegwatch.errors import EegwatchError
from eegwatch.sources.layout import Overrides
from eegwatch.sources.recording import Recording
from eegwatch.sources.sidecars import read_sidecar, recording_stem
from eegwatch.sources.signal import Annotation

__all__ = ["SUFFIXES", "Recording", "find_recordings", "read_recording", "recording_stem"]

_READERS = {".edf": "edf", ".bdf": "edf", ".rec": "edf"}
SUFFIXES = tuple(_READERS)


def read_recording(
    path: Path | str,
    *,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Opens a recording; its samples are read when asked for."""
    path = Path(path)
    if not path.is_file():
        raise EegwatchError(f"{path} is not a file; check the path")
    reader = import_module(f"eegwatch.sources.formats.{_READERS.get(path.suffix.lower(), 'edf')}")
    recording: Recording = reader.read(path, Overrides(channels, unit, rate_hz))
    beside: tuple[Annotation, ...] = read_sidecar(path) or ()
    return replace(
        recording,
        annotations=tuple(sorted((*recording.annotations, *beside), key=lambda a: a.onset_s)),
        warnings=(*recording.warnings, *recording.layout.warnings),
    )


def find_recordings(paths: Iterable[Path | str]) -> list[Path]:
    found = []
    for path in map(Path, paths):
        found += (
            sorted(p for p in path.rglob("*") if p.suffix.lower() in _READERS) if path.is_dir() else [path]
        )
    return found
