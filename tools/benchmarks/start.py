"""How long a user waits for the command."""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path
from unittest.mock import patch

from latency import isolate, open_outlet, start_watch

from benchmarks.common import RATE_HZ, race


def start_up(eeg):
    yield "From launch", "Seconds"
    for title, arguments in {"Python alone": ["-c", ""], "`--help`": ["-m", "eegwatch", "--help"]}.items():
        (seconds,) = race([_run], [arguments], 5, time.perf_counter)
        yield title, f"{seconds:.2f}"
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        isolate(Path(folder))
        times_s = [_until_subscribed(eeg, Path(folder)) for _ in range(4)]
    yield "`watch` takes samples, first run (it compiles)", f"{times_s[0]:.1f}"
    yield "`watch` takes samples, warm cache", f"{min(times_s[1:]):.2f}"


def _run(arguments):
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)


def _until_subscribed(eeg, folder):
    name = f"benchmark-{uuid.uuid4().hex}"
    outlet = open_outlet(name, eeg.labels, RATE_HZ)
    (folder / name).mkdir()
    (folder / name / "settings.toml").touch()
    began = time.perf_counter()
    watch = start_watch(folder / name, name, outlet, "--headless")
    seconds = time.perf_counter() - began
    watch.terminate()
    watch.wait()
    return seconds
