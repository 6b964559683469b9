"""What the readers share: finding the other files of a recording, and refusing a damaged one."""

import re
from pathlib import Path

from eegwatch.errors import EegwatchError
from eegwatch.tables import read_text

MAX_HEADER_BYTES = 2**26


def damaged(path: Path, problem: str) -> EegwatchError:
    return EegwatchError(f"cannot read {path}: {problem}; copy or export the recording again")


def header_text(path: Path) -> str:
    """The text of a header, marker or events file."""
    if path.is_file() and path.stat().st_size > MAX_HEADER_BYTES:
        raise damaged(path, f"it is past the limit of {MAX_HEADER_BYTES >> 20} MB for a header or event list")
    return read_text(path)


def sibling(path: Path, suffix: str) -> Path | None:
    """The file with the same stem and another extension, in lower or upper case."""
    return next((p for p in map(path.with_suffix, (suffix.lower(), suffix.upper())) if p.is_file()), None)


def beside(header: Path, name: str, suffix: str) -> Path:
    """The data file that ``header`` names. It may have been moved with its header, or renamed with it."""
    name = re.split(r"[\\/]", name)[-1]
    if name.isprintable() and len(name.encode()) < 256 and (header.parent / name).is_file():
        return header.parent / name
    if found := sibling(header, suffix):
        return found
    raise EegwatchError(f"{header} needs its data file {name or header.stem + suffix}; put it in that folder")
