"""Gets the compiled code ready before any sample is waiting for it."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module

from eegwatch._base.errors import EegwatchError
from eegwatch._kernels.jit import can_cache, on_compiling
from eegwatch.core.monitor import Monitor
from eegwatch.detectors.detector import Detector
from eegwatch.runner.faults import Faults
from eegwatch.sources.labels import BIPOLAR_PAIRS


class _Uncached(BaseException):
    """Unwinds the compiler, and the guards around each model."""


def warm_up(models: Sequence[Detector], compiling: Callable[[], None]) -> None:
    """Calls ``compiling`` now and then, for as long as kernels are not in the cache."""
    ours = threading.current_thread()

    def leave_to_helpers() -> None:
        if threading.current_thread() is ours:
            raise _Uncached

    try:
        with on_compiling(leave_to_helpers if can_cache() else compiling):
            _rehearse(models)
    except _Uncached:
        _compile_elsewhere(compiling)
        with on_compiling(compiling):  # what the helpers left, such as a user's own families
            _rehearse(models)


def _rehearse(models: Sequence[Detector]) -> None:
    # The stream's channels are not known yet, and the kernels are the same for any.
    named = [name for model in models for name in model.signal.channels]
    electrodes = [electrode for name in (*BIPOLAR_PAIRS, *named) for electrode in name.split("-")]
    try:
        monitor = Monitor(list(dict.fromkeys(electrodes)), 256.0, models=models)
    except EegwatchError:
        if not named:
            raise
        monitor = Monitor(list(dict.fromkeys(named)), 256.0, models=models)  # pairs, as recorded
    monitor.warm_up()


def _compile_elsewhere(compiling: Callable[[], None]) -> None:
    """The compiler would leave 100 MB in this process for good. Nothing depends on the helpers' success."""
    command, nowhere = [sys.executable, "-P", "-m", "eegwatch.runner.precompile"], subprocess.DEVNULL
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    helpers: list[subprocess.Popen[bytes]] = []
    try:
        with suppress(OSError):
            for way in ("forwards", "backwards")[:cores]:
                helpers.append(
                    subprocess.Popen([*command, way], stdin=nowhere, stdout=nowhere, stderr=nowhere)
                )
        while None in (ended := [helper.poll() for helper in helpers]) and 0 not in ended:
            compiling()
            time.sleep(0.05)
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def warm_up_later(faults: Faults) -> None:
    """Imports what learning from marks needs, which takes a second or two and 50 MB."""

    def load() -> None:
        time.sleep(1)  # the first samples come first
        if threading.main_thread().is_alive():
            # Analysis lets go of the GIL hundreds of times a window, and would wait 5 ms to get it back.
            usual_s = sys.getswitchinterval()
            sys.setswitchinterval(2e-4)
            with faults.guard("preparing to learn from marks"):
                import_module("river.neighbors")
            sys.setswitchinterval(usual_s)

    threading.Thread(target=load, name="warm-up").start()
