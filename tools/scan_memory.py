"""Measures the peak memory of ``eegwatch scan`` on long EDF and BDF files, and on ones a tenth as long.

The files repeat ten minutes of the simulated patient, and are removed afterwards. A day of 20 channels at
256 Hz takes 1.3 GB of disk as BDF. Prints a Markdown table, and fails if any scan reaches the limit.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import edfio
import numpy as np

from eegwatch.sources.simulator import demo_patient

LIMIT_MB = 500
PATTERN_S = 600


def write_long(path: Path, seconds: int) -> None:
    """edfio writes only whole files, so its records are repeated here."""
    kinds = {".edf": (edfio.Edf, edfio.EdfSignal), ".bdf": (edfio.Bdf, edfio.BdfSignal)}
    (file_kind, signal_kind), patient = kinds[path.suffix], demo_patient()
    samples_uv = np.concatenate([chunk.samples_uv for chunk in patient.chunks(0, PATTERN_S)])
    signals = [
        signal_kind(x, patient.rate_hz, label=label, physical_dimension="uV")
        for label, x in zip(patient.labels, samples_uv.T, strict=True)
    ]
    pattern = io.BytesIO()
    file_kind(signals, data_record_duration=1).write(pattern)
    header_bytes = 256 * (len(signals) + 1)
    header, records = pattern.getvalue()[:header_bytes], pattern.getvalue()[header_bytes:]
    with path.open("wb") as file:
        file.write(header[:236] + f"{seconds:<8}".encode() + header[244:])
        for done_s in range(0, seconds, PATTERN_S):
            file.write(records[: (seconds - done_s) * len(records) // PATTERN_S])


def measure(path: Path, seconds: int) -> tuple[float, float]:
    """Peak resident megabytes, and seconds of CPU time."""
    command = [sys.executable, "-m", "eegwatch", "scan", path, "--out", path.with_suffix(".out"), "--logs"]
    with subprocess.Popen(command, stdout=sys.stderr) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"the scan of {path.name} failed")
    with (path.with_suffix(".out") / f"{path.stem}_windows.csv").open() as table:
        if sum(1 for _ in table) - 1 != seconds - 11:
            sys.exit(f"the scan of {path.name} did not cover the file")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, usage.ru_utime + usage.ru_stime


def scan_one(folder: Path, ending: str, seconds: int) -> tuple[float, float, float]:
    path = folder / f"{seconds}s.{ending}"
    with ProcessPoolExecutor(1) as pool:  # a child's peak counts what its parent held when it started
        pool.submit(write_long, path, seconds).result()
    figures = path.stat().st_size / 1e6, *measure(path, seconds)
    path.unlink()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--formats", nargs="+", choices=("edf", "bdf"), default=["edf", "bdf"])
    args = parser.parse_args()
    print("| File | Size | Peak memory | Times real time |\n|---|---|---|---|")
    peaks_mb = []
    with tempfile.TemporaryDirectory() as name:
        scan_one(Path(name), "edf", 13)  # compiles the kernels, which is done once for each installation
        for ending in args.formats:
            for hours in (args.hours / 10, args.hours):
                seconds = max(14, round(hours * 3600))
                size_mb, peak_mb, cpu_s = scan_one(Path(name), ending, seconds)
                peaks_mb.append(peak_mb)
                figures = f"{size_mb:.0f} MB | {peak_mb:.0f} MB | {seconds / cpu_s:.0f}"
                print(f"| {hours:g} h {ending.upper()} | {figures} |", flush=True)
    if max(peaks_mb) >= LIMIT_MB:
        sys.exit(f"a scan took {max(peaks_mb):.0f} MB, and the limit is {LIMIT_MB} MB")


if __name__ == "__main__":
    main()
