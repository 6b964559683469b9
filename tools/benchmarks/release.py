"""The working tree against release 1, which is unpacked from git's history. They take turns."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import perf_counter

import edfio
import numpy as np

from benchmarks.common import RATE_HZ, figure, milliseconds
from eegwatch import Monitor

TREE = Path(__file__).parents[2]
RELEASE_1 = "d2530f4"
ROUNDS = 3
LONG_S = 8 * 3600


@contextmanager
def release_1():
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "-C", TREE, "archive", RELEASE_1, "monitor", "models", "pipelines"]
        if (packed := subprocess.run(command, capture_output=True, check=False)).returncode:
            sys.exit(f"release 1 is commit {RELEASE_1}, which is not here; use a whole clone")
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def environment(tree):
    """With Python's own cache on, as an installed package has it."""
    return os.environ | {"PYTHONPATH": str(tree / "monitor"), "PYTHONDONTWRITEBYTECODE": ""}


def write_edf(eeg, seconds, path):
    options = {"physical_dimension": "uV", "physical_range": (-3000, 3000)}
    columns = zip(eeg.labels, eeg.lasting(seconds).T, strict=True)
    edfio.Edf([edfio.EdfSignal(x, RATE_HZ, label=label, **options) for label, x in columns]).write(path)
    return path


def against_release_1(eeg):
    yield "A window of 19 channels at 500 Hz", "Release 1", "Now", "Times as fast", "Times real time"
    with ExitStack() as stack:
        old = stack.enter_context(release_1())
        command = [
            sys.executable,
            Path(__file__).with_name("worker.py"),
            write_edf(eeg, 600, old / "eeg.edf"),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(command, env=environment(t), **pipes)) for t in (old, TREE)
        ]
        models = old.glob("models/*")
        jobs = {
            "`scan`": "scan",
            "Live, a second at a time": "live",
            "Live, in ten packets a second": "packets",
            "Live, a second at a time, with release 1's models": "\t".join(["live", *map(str, models)]),
            "Four single-channel methods": "methods",
        }
        for title, job in jobs.items():
            # The best round is not the one that compiles.
            before_s, now_s = np.min([[_ask(w, job) for w in workers] for _ in range(ROUNDS)], axis=0)
            yield (
                title,
                milliseconds(before_s),
                milliseconds(now_s),
                f"{before_s / now_s:.1f}",
                figure(1 / now_s),
            )


def _ask(worker, job):
    print(job, file=worker.stdin, flush=True)
    return float(worker.stdout.readline() or sys.exit(f"the job {job!r} failed"))


def on_two_cores(eeg):
    Monitor(eeg.labels, RATE_HZ).warm_up()  # fills the cache of kernels
    yield f"`scan` of one {LONG_S // 3600} h file, from launch", "Seconds", "Times as fast"
    with tempfile.TemporaryDirectory() as scratch:
        path, times_s, tables = write_edf(eeg, LONG_S, Path(scratch) / "long.edf"), {}, set()
        for jobs in (1, 2):
            out, began = Path(tempfile.mkdtemp(dir=scratch)), perf_counter()
            command = [sys.executable, "-m", "eegwatch", "scan", path, "--out", out, "--jobs", str(jobs)]
            subprocess.run(command, env=environment(TREE), capture_output=True, check=True)
            times_s[jobs] = perf_counter() - began
            tables.add(tuple(table.read_bytes() for table in sorted(out.glob("*.[ct]sv"))))
    assert len(tables) == 1, "the outputs differ"
    for jobs, own_s in times_s.items():
        yield f"`--jobs {jobs}`", f"{own_s:.1f}", f"{times_s[1] / own_s:.2f}"
