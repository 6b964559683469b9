"""What a unit keeps in ``.unit`` below its log folder, so that any of its processes may die at any time."""

import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from eegwatch._base.errors import EegwatchError
from eegwatch._base.files import scratch_for

if sys.platform != "win32":
    import fcntl

T = TypeVar("T")
VERSION = 1  # of every file here
CLAIM = "EEGWATCH_CLAIM"  # names the descriptor that a child inherits


@dataclass(frozen=True)
class Listing:
    """``bed.json``: written by the supervisor, for each bed that belongs to the unit."""

    bed: str
    settings: Mapping[str, Any]  # the fields of ``Settings``
    remote_silences: bool = False
    notifies: bool = False  # so it must say when there is no supervisor to do so
    seed: int | None = None  # of a simulated patient
    release: str = ""  # of eegwatch


@dataclass(frozen=True)
class Occupancy:
    """``occupancy.json``: written by the bed, before its log holds anything."""

    log: str = ""  # a name in the bed's folder of logs
    session_key: str = ""
    study_code: str = ""
    listed_code: str = ""  # the settings' study code, which names one patient only
    admitted: bool = False  # by staff, or by the first sample
    has_session: bool = False
    discharged: bool = False  # and the stream has not stopped since
    passed_over: str = ""  # the UID of that stream
    doubt: str = ""  # for the session to come
    mode: str = "live"
    closed: str = ""  # why its monitor was stopped


@dataclass(frozen=True)
class Failure:
    """``failure.json``: the supervisor's alarm, for a bed that cannot raise its own."""

    alarm_id: int
    detail: str


@dataclass(frozen=True)
class Answer:
    session_key: str
    alarm_id: int
    by: str
    logged: bool = True  # False: given while the bed was dead


@dataclass(frozen=True)
class Answers:
    """``answers.json``: written by the bed, or while it is dead by whoever answers."""

    given: tuple[Answer, ...] = ()

    def of(self, session_key: str) -> dict[int, str]:
        return {a.alarm_id: a.by for a in reversed(self.given) if a.session_key == session_key}


_NAMES: Mapping[type, str] = {
    Listing: "bed.json",
    Occupancy: "occupancy.json",
    Failure: "failure.json",
    Answers: "answers.json",
}


def folder_name(bed: str) -> str:
    """The bed's own name where that is safe, and never the same for two beds."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", bed):
        return bed
    readable = re.sub(r"[^A-Za-z0-9]+", "-", bed).strip("-")[:40] or "bed"
    return f"{readable}.{hashlib.sha256(bed.encode(errors='replace')).hexdigest()[:8]}"


def unit_home(log_folder: Path) -> Path:
    return log_folder / ".unit"


def bed_home(log_folder: Path, bed: str) -> Path:
    return unit_home(log_folder) / "beds" / folder_name(bed)


def bed_logs(log_folder: Path, bed: str) -> Path:
    return log_folder / folder_name(bed)


def listings(log_folder: Path) -> list[Listing]:
    try:
        homes = sorted((unit_home(log_folder) / "beds").iterdir())
    except OSError:
        return []
    return [listing for home in homes if (listing := load(home, Listing))]


def path_of(home: Path, kind: type) -> Path:
    return home / _NAMES[kind]


def load(home: Path, kind: type[T]) -> T | None:
    return read(path_of(home, kind), kind)


def save(home: Path, value: Listing | Occupancy | Failure | Answers) -> None:
    write(path_of(home, type(value)), value)


def read(path: Path, kind: type[T]) -> T | None:
    """None where it is missing, damaged or of another version."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        table = json.loads(path.read_bytes())
        if table["version"] == VERSION:
            value: T = _adapter(kind).validate_python(table)  # type: ignore[arg-type]
            return value
    return None


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def write(path: Path, value: Any) -> None:
    """A dataclass: whole or not at all, even across a power cut. Raises OSError."""
    with scratch_for(path) as scratch:
        with open(scratch, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            json.dump({"version": VERSION, **asdict(value)}, file)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)


def claim(home: Path) -> int:
    """Makes this the one process of ``home`` until it dies, or closes the descriptor that is returned.

    Raises BlockingIOError where another has it.
    """
    if sys.platform == "win32":
        raise EegwatchError("a unit needs Linux or macOS; here, run 'eegwatch watch' for each bed")
    descriptor = os.open(home / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    for _ in range(20):  # whoever asks for the holder has the lock for an instant
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            sign(descriptor, os.getpid())
            return descriptor
        time.sleep(0.05)
    os.close(descriptor)
    raise BlockingIOError(f"{home} is claimed")


def sign(descriptor: int, pid: int) -> None:
    """Names the holder of a claim, which a child inherits with its descriptor."""
    with suppress(OSError):  # a full disk must not keep a bed from starting
        os.pwrite(descriptor, f"{pid:<12}".encode(), 0)


def beat() -> None:
    """Shows the supervisor, if there is one, that this process is not hung."""
    with suppress(OSError, KeyError, ValueError):
        os.utime(int(os.environ[CLAIM]))


def last_beat(home: Path) -> int:
    """Changes with every ``beat``."""
    with suppress(OSError):
        return (home / "lock").stat().st_mtime_ns
    return 0


def holder(home: Path) -> int | None:
    """The ID of the live process that has claimed ``home``. Unlike a stored ID, it is never a stranger's."""
    if sys.platform != "win32":
        with suppress(OSError, ValueError), (home / "lock").open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(file.read())
    return None
