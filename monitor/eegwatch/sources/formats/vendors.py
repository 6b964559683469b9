"""BrainVision, EEGLAB, FIF, Nicolet and Nihon Kohden files, read through mne and corrected where it errs."""

import re
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from eegwatch.arrays import Floats
from eegwatch.errors import EegwatchError
from eegwatch.sources.formats.companions import beside, damaged, header_text, sibling
from eegwatch.sources.formats.timing import restarts, split, with_gaps
from eegwatch.sources.layout import Overrides, check_size, lay_out
from eegwatch.sources.recording import Recording, Segment
from eegwatch.sources.signal import Annotation
from eegwatch.sources.units import voltage_scale

_NAMES = {".vhdr": "BrainVision", ".set": "EEGLAB", ".data": "Nicolet", ".eeg": "Nihon Kohden"}
_JOINS = ("boundary", "BAD boundary", "New Segment/")


def read(path: Path, overrides: Overrides) -> Recording:
    name = _NAMES.get(path.suffix.lower(), "FIF")
    with _reading(path, name):
        raw = _open(path, name)
        rate_hz = round(float(raw.info["sfreq"]), 6)
        check_size(str(path), len(raw.ch_names), rate_hz)
        clocks = _clocks(path, name, raw)
        # mne misreads a stretch that crosses from one Nihon Kohden block into the next.
        cuts = tuple(number for number, _ in clocks)
        count = _readable(raw)
        types = raw.get_channel_types() if name in ("FIF", "EEGLAB") else ()
        units = _units(name, raw)
    if count < 1:
        raise damaged(path, "it holds no samples")
    notes = [
        Annotation(
            float(note["onset"] - raw.first_time),
            float(np.nan_to_num(note["duration"])),
            str(note["description"]),
        )
        for note in raw.annotations
    ]
    losses = restarts(
        [(n, t.timestamp()) for n, t in clocks if t], rate_hz, 0.05 if name == "BrainVision" else 1.0
    )
    segments = split(count, rate_hz, losses)
    remarks = []
    if count < raw.n_times:
        remarks.append(f"the file is truncated: read {count / rate_hz:g} s of {raw.n_times / rate_hz:g} s")
    joins = sum(note.text in _JOINS and 0 < note.onset_s < count / rate_hz for note in notes)
    if joins > len(losses):
        remarks.append(f"parts were joined at {joins - len(losses)} places, which its annotations mark")
    if skips := [note for note in notes if note.text == "BAD_ACQ_SKIP" and name == "FIF"]:
        segments = _without(path, skips, count, rate_hz)
    return Recording(
        path=path,
        format=name,
        rate_hz=rate_hz,
        layout=lay_out(str(path), raw.ch_names, units, overrides, types),
        segments=segments,
        fetch=partial(_fetch, path, name, raw, cuts),
        annotations=tuple(
            Annotation(with_gaps(n.onset_s, segments, rate_hz), n.duration_s, n.text) for n in notes
        ),
        start_utc=_start(raw, clocks),
        warnings=tuple(remarks),
    )


@contextmanager
def _reading(path: Path, name: str) -> Iterator[None]:
    """mne reports a damaged file with any exception at all, and talks on standard output."""
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"):
            yield
    except EegwatchError:
        raise
    except FileNotFoundError as error:
        raise EegwatchError(
            f"{path} needs a file that is missing ({error}); put it in that folder"
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise EegwatchError(f"cannot read {path} as {name} ({cause}); export it again, or as EDF") from error


def _open(path: Path, name: str) -> Any:
    if name == "BrainVision":
        _check_count(path, "NumberOfChannels")
        return mne.io.read_raw_brainvision(path)
    if name == "Nicolet":
        _check_count(beside(path, "", ".head"), "num_channels")
        return mne.io.read_raw_nicolet(path, "eeg")
    if name == "Nihon Kohden":
        if labels := sibling(path, ".21e"):  # mne makes a list as long as the largest number in it
            check_size(
                str(labels),
                1 + max(map(int, re.findall(r"(?m)^\s*(\d{5,12})\s*=", header_text(labels))), default=0),
            )
        return mne.io.read_raw_nihon(path, encoding="latin-1")
    return (
        mne.io.read_raw_eeglab(path) if name == "EEGLAB" else mne.io.read_raw_fif(path, allow_maxshield=True)
    )


def _check_count(header: Path, key: str) -> None:
    if found := re.search(rf"(?mi)^\s*{key}\s*[=:]\s*\+?(\d{{1,18}})", header_text(header)):
        check_size(str(header), int(found[1]))


def _units(name: str, raw: Any) -> list[str]:
    """mne hands out every voltage in volts, whatever type it guessed for the channel."""
    if name == "BrainVision":
        # mne leaves the values as they are where it does not know the spelling of the unit.
        stated = [raw._orig_units.get(label, "V") for label in raw.ch_names]
        return [
            "V"
            if voltage_scale(unit) and (unit == "V" or channel["range"] != 1)
            else unit.replace("n/a", "not volts")
            for unit, channel in zip(stated, raw.info["chs"], strict=True)
        ]
    if name == "FIF":
        return ["V" if channel["unit"] == FIFF.FIFF_UNIT_V else "not volts" for channel in raw.info["chs"]]
    return ["V"] * len(raw.ch_names)


def _readable(raw: Any) -> int:
    """How many samples are really there: mne trusts the header, and fails only on reaching the cut."""

    def fails(number: int) -> bool:
        try:
            raw.get_data(start=number, stop=number + 1)
        except (RuntimeError, ValueError, OSError, IndexError):
            return True
        return False

    count = int(raw.n_times)
    return bisect_left(range(count), True, key=fails) if count > 0 and fails(count - 1) else count


def _clocks(path: Path, name: str, raw: Any) -> list[tuple[int, datetime | None]]:
    """The first sample and the clock time of each part of a recording that was paused. mne joins them."""
    if name == "BrainVision":
        named = re.search(r"(?mi)^MarkerFile=(.*)", header_text(path))
        with suppress(EegwatchError):  # markers are optional
            markers = header_text(beside(path, named[1].strip() if named else "", ".vmrk"))
            parts = re.findall(r"(?m)^Mk\d+=New Segment,[^,\n]*,(\d{1,15}),\d*,\d*,(\d{20})", markers)
            return [(int(place) - 1, _clock(text, "%Y%m%d%H%M%S%f")) for place, text in parts]
    if name == "Nihon Kohden":
        blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
        firsts = accumulate((int(block["n_samples"]) for block in blocks), initial=0)
        # Each block's header has its start as six binary-coded decimals.
        stamps = [np.fromfile(path, np.uint8, 6, offset=int(b["address"]) + 0x14).tobytes() for b in blocks]
        return [(n, _clock(stamp.hex(), "%y%m%d%H%M%S")) for n, stamp in zip(firsts, stamps, strict=False)]
    return []


def _clock(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form).replace(tzinfo=UTC)
    except ValueError:
        return None


def _start(raw: Any, clocks: list[tuple[int, datetime | None]]) -> datetime | None:
    if raw.info["meas_date"] is None:
        return clocks[0][1] if clocks else None
    return datetime.fromtimestamp(raw.info["meas_date"].timestamp() + raw.first_time, UTC)


def _without(path: Path, skips: list[Annotation], count: int, rate_hz: float) -> tuple[Segment, ...]:
    """A FIF file's skipped buffers read as zeros; they are gaps. One at the very start stays as it is."""
    edges = [
        round(t * rate_hz) for s in skips if s.onset_s > 0 for t in (s.onset_s, s.onset_s + s.duration_s)
    ]
    segments = tuple(
        Segment(low / rate_hz, low, min(high, count) - low)
        for low, high in zip([0, *edges[1::2]], [*edges[::2], count], strict=True)
        if min(high, count) > low
    )
    if not segments:
        raise damaged(path, "it holds no samples")
    return segments


def _fetch(path: Path, name: str, raw: Any, cuts: tuple[int, ...], low: int, high: int) -> Floats:
    edges = [low, *sorted({cut for cut in cuts if low < cut < high}), high]
    with _reading(path, name):
        return np.hstack([raw.get_data(start=start, stop=stop) for start, stop in pairwise(edges)]).T
