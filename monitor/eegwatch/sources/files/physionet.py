"""WFDB records, as PhysioNet publishes them, of one segment or many."""

import re
import warnings
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegwatch._base.arrays import Floats
from eegwatch._base.errors import EegwatchError
from eegwatch.sources.files.companions import damaged, wfdb_lines
from eegwatch.sources.files.recording import Recording
from eegwatch.sources.files.timing import split
from eegwatch.sources.layout import Overrides, Stated, check_size, lay_out

with warnings.catch_warnings(action="ignore"):  # pandas warns of how it is used there
    import wfdb


@dataclass(frozen=True)
class _Part:
    """One segment. A frame holds one sample of each signal, or several of a faster one."""

    name: str  # its header, without the extension
    signals: list[tuple[Stated, int]]  # with the number of each among those that share its label
    per_frame: list[int]
    frames: int
    whole: list[Floats] | None = None  # wfdb reads no piece of a record whose header gives no length

    def read(self, low: int, high: int) -> list[Floats]:
        if self.whole:
            return [x[low * n : high * n] for x, n in zip(self.whole, self.per_frame, strict=True)]
        return list(wfdb.rdrecord(self.name, low, high, smooth_frames=False).e_p_signal)


def read(path: Path, overrides: Overrides) -> Recording:
    with _reading(path):
        header, remarks = _header(path), list[str]()
        names = getattr(header, "seg_name", [path.stem])
        parts, losses, lost = list[_Part](), [], 0
        for name, stated in zip(names, getattr(header, "seg_len", [header.sig_len]), strict=True):
            if name == "~":  # a gap
                lost += stated
            elif stated != 0 or len(names) == 1:  # or it only lists the signals
                part = _part(path.with_name(f"{name}{path.suffix}"), stated)
                losses.append((sum(each.frames for each in parts), lost))
                parts.append(part)
                if lost := (stated or part.frames) - part.frames:
                    remarks.append(f"{name} is truncated: read {part.frames} samples of {stated}")
    signals = list(dict.fromkeys(signal for part in parts for signal in part.signals))
    firsts = np.cumsum([0, *(part.frames for part in parts)]).tolist()
    if not firsts[-1]:
        raise damaged(path, "it holds no samples")
    if len({(each.label, number) for each, number in signals}) < len(signals):
        raise EegwatchError(f"the segments of {path} give a channel different units; export it as EDF")
    layout = lay_out(str(path), [each for each, _ in signals], overrides)
    eeg = [signal for signal, channel in zip(signals, layout.channels, strict=True) if channel.kind == "eeg"]
    counts = {n for p in parts for s, n in zip(p.signals, p.per_frame, strict=True) if s in eeg} or {1}
    if len(counts) > 1:
        raise EegwatchError(f"the EEG channels of {path} have different rates; export it as EDF")
    rate_hz = float(header.fs) * (count := counts.pop())
    check_size(str(path), len(signals), rate_hz)
    gaps = [(first * count, frames / header.fs) for first, frames in losses if frames]
    return Recording(
        path=path,
        format="WFDB",
        rate_hz=rate_hz,
        layout=layout,
        segments=split(firsts[-1] * count, rate_hz, gaps),
        fetch=partial(_fetch, path, parts, firsts, signals, count),
        start_utc=header.base_datetime and header.base_datetime.replace(tzinfo=UTC),
        warnings=tuple(remarks),
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        # wfdb 7 would have rdrecord called by a name that earlier versions lack.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            yield
    except EegwatchError:
        raise
    except FileNotFoundError as error:
        raise EegwatchError(f"{path} needs the file {error.filename}; put it in that folder") from error
    except Exception as error:  # wfdb raises whatever the bytes lead to
        raise damaged(path, f"it is not valid WFDB ({' '.join(str(error).split())[:100]})") from error


def _header(path: Path) -> Any:
    record, *_ = wfdb_lines(path)
    check_size(str(path), int(record[1]))
    return wfdb.rdheader(str(path.absolute().with_suffix("")))


def _part(path: Path, frames: int | None) -> _Part:
    header, name = _header(path), str(path.absolute().with_suffix(""))
    seen: Counter[str] = Counter()
    signals = []
    for label, fields in zip(header.sig_name, wfdb_lines(path)[1:], strict=True):
        # wfdb drops the µ of µV, and makes up a gain for a signal that has none.
        gain, _, unit = "".join(fields[2:3]).partition("/")
        calibrated = re.match(r"[-+0.]*[1-9]", gain)
        signals.append((Stated(label or "", (unit or "mV") if calibrated else "counts"), seen[label]))
        seen[label] += 1
    per_frame = [count or 1 for count in header.samps_per_frame]
    if not header.sig_len:
        whole = wfdb.rdrecord(name, smooth_frames=False)
        return _Part(name, signals, per_frame, whole.sig_len, whole.e_p_signal)
    part = _Part(name, signals, per_frame, frames or header.sig_len)

    def fails(frame: int) -> bool:
        try:
            part.read(frame, frame + 1)
        except (ValueError, IndexError):
            return True
        return False

    if fails(part.frames - 1):
        return _Part(name, signals, per_frame, bisect_left(range(part.frames), True, key=fails))
    return part


def _fetch(
    path: Path,
    parts: list[_Part],
    firsts: list[int],
    signals: list[tuple[Stated, int]],
    count: int,
    low: int,
    high: int,
) -> Floats:
    start, stop = low // count, -(-high // count)
    samples = np.full(((stop - start) * count, len(signals)), np.nan)  # a segment may lack some signals
    for index in range(bisect_right(firsts, start) - 1, bisect_left(firsts, stop)):
        part, first = parts[index], firsts[index]
        begin, end = max(start, first), min(stop, firsts[index + 1])
        with _reading(path):
            stored = part.read(begin - first, end - first) if end > begin else []
        rows = np.arange((end - begin) * count)
        for signal, per_frame, values in zip(part.signals, part.per_frame, stored, strict=False):
            samples[rows + (begin - start) * count, signals.index(signal)] = values[rows * per_frame // count]
    return samples[low - start * count : high - start * count]
