"""Files that appear whole or not at all, and cells that a spreadsheet takes for text."""

import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegwatch.errors import EegwatchError
from eegwatch.eventlog.reader import LogReader


@contextmanager
def scratch_for(path: Path) -> Iterator[Path]:
    """A hidden name beside ``path``, to write to and then rename. Clears what a killed run left there."""

    def clear() -> None:
        for leftover in path.parent.glob(f".{glob.escape(path.name)}.????????.part*"):
            leftover.unlink(missing_ok=True)

    clear()
    try:
        yield path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    finally:
        clear()


def check_target(log: LogReader, path: Path, *, replace: bool) -> None:
    """Refuse a file to which something made from ``log`` should not be written."""
    files = (run.session.provenance.get("file") for run in log.runs())
    sources = (log.path, *(Path(file["path"]) for file in files if file))
    if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
        raise EegwatchError(f"{path} is the session's own log or recording; choose another name")
    if path.is_dir():
        raise EegwatchError(f"{path} is a folder; name a file")
    if path.exists() and not path.is_file():
        raise EegwatchError(f"{path} is not a plain file; name one")
    if path.exists() and path.stat().st_size and not replace:
        raise EegwatchError(f"{path} already exists; choose another name, or add --force to replace it")


def write_private(path: Path, content: bytes) -> None:
    """As private as the log that it came from."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_for(path) as scratch:
            with open(scratch, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(content)
            scratch.replace(path)
    except OSError as error:
        raise EegwatchError(f"cannot write {path}: {error.strerror}; choose another place") from error


def text_cell(text: str) -> str:
    """On one line, and never the start of a formula, even where a semicolon splits the columns."""
    parts = "".join(c if c.isprintable() else " " for c in text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)
