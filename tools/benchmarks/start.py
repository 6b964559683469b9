"""How long a user waits for the command, and the memory and CPU time of the bed that it starts."""

import os
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import psutil
from latency import end_watch, isolate, open_outlet, send, start_watch

from benchmarks.common import RATE_HZ, milliseconds
from benchmarks.release import TREE, environment, release_1

SPEED = 10
FED_S = 150
SETTLED_S, TIMED_S = 15, 48


def start_up(eeg):
    yield "`watch --headless`", "Release 1", "Now"
    with release_1() as old:
        isolate(old)

        def run(tree, fed_s):
            cache = {"NUMBA_CACHE_DIR": str(old / f"cache-{tree.name}")}
            with patch.dict(os.environ, cache):
                return _watch(eeg, tree, fed_s)

        first, later = ([run(tree, fed_s) for tree in (old, TREE)] for fed_s in (0, FED_S))
    yield "First start, which compiles", *(f"{start_s:.1f} s" for start_s, _, _ in first)
    yield "Its CPU time, on all cores", *(f"{cpu_s:.1f} s" for _, cpu_s, _ in first)
    yield "A later start", *(f"{start_s:.1f} s" for start_s, _, _ in later)
    yield f"Resident memory, {FED_S} s of EEG after that", *(f"{m.rss / 1e6:.0f} MB" for _, _, m in later)
    yield "Of that, what beds do not share", *(f"{(m.rss - m.shared) / 1e6:.0f} MB" for _, _, m in later)


def at_the_bedside(eeg):
    """The two releases watch their own streams side by side, in real time."""
    yield "CPU time of `watch --headless`, for a second of EEG", "Release 1", "Now", "Times as fast"
    with release_1() as old:
        isolate(old)
        for packets in (10, 50):
            with ExitStack() as stack:
                outlets, beds = zip(*(_start(eeg, tree, 1, stack) for tree in (old, TREE)), strict=True)
                seconds = SETTLED_S + TIMED_S + 1
                sender = stack.enter_context(ThreadPoolExecutor(1))
                sender.submit(send, outlets, eeg.lasting(seconds), RATE_HZ, seconds, packets)
                time.sleep(SETTLED_S)
                began_s = [_cpu_s(bed) for bed in beds]
                time.sleep(TIMED_S)
                before_s, now_s = ((_cpu_s(bed) - s) / TIMED_S for bed, s in zip(beds, began_s, strict=True))
            yield (
                f"{packets} packets a second",
                *map(milliseconds, (before_s, now_s)),
                f"{before_s / now_s:.1f}",
            )


def _start(eeg, tree, speed, stack):
    """The outlet, and the process once it takes samples."""
    name, folder = f"benchmark-{uuid.uuid4().hex}", Path(stack.enter_context(tempfile.TemporaryDirectory()))
    outlet = open_outlet(name, eeg.labels, RATE_HZ, speed)
    (folder / "settings.toml").touch()
    with patch.dict(os.environ, environment(tree)):
        stack.callback(end_watch, watch := start_watch(folder, name, outlet, "--headless"))
    return outlet, psutil.Process(watch.pid)


def _cpu_s(process):
    return sum(process.cpu_times()[:4])


def _watch(eeg, tree, fed_s):
    """The seconds until it takes samples, its CPU seconds until then, and its memory after ``fed_s``."""
    with ExitStack() as stack:
        began = time.perf_counter()
        outlet, process = _start(eeg, tree, SPEED, stack)
        start_s, cpu_s, began = time.perf_counter() - began, _cpu_s(process), time.perf_counter()
        for second, samples_uv in enumerate(eeg.lasting(fed_s).reshape(fed_s, RATE_HZ, len(eeg.labels))):
            time.sleep(max(0.0, began + second / SPEED - time.perf_counter()))
            outlet.push_chunk(samples_uv.copy(), [began + second + k / RATE_HZ for k in range(RATE_HZ)])
        return start_s, cpu_s, process.memory_info()
