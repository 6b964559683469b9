"""Times the whole path against release 1, and the feature kernels against their peers, on real EEG.

    pip install ".[bench]"
    python tools/benchmark.py RECORDING [--only SECTION ...]

RECORDING holds a minute or more of the 19 electrodes of the 10-20 system at 500 Hz, as do the files of
PhysioNet's eegmat. The output is the tables of docs/performance.md. The run fails if a value differs from
a peer's. Use an idle machine.
"""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

SECTIONS = {
    "path": "benchmarks.release:against_release_1",
    "bed": "benchmarks.start:at_the_bedside",
    "cores": "benchmarks.release:on_two_cores",
    "start": "benchmarks.start:start_up",
    "peers": "benchmarks.peers:against_peers",
    "limit": "benchmarks.limit:against_the_machine",
    "scaling": "benchmarks.scaling:at_ten_times",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    args = parser.parse_args()

    # Libraries read these when they are first imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from benchmarks.common import load_eeg
    from llvmlite.binding import get_host_cpu_name

    from eegwatch import EegwatchError

    try:
        eeg = load_eeg(args.recording)
    except EegwatchError as error:
        sys.exit(str(error))
    cpu = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy"))
    print(f"CPU {cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}")
    for section in args.only:
        module, _, function = SECTIONS[section].partition(":")
        rows = getattr(import_module(module), function)(eeg)
        header = next(rows)
        print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
