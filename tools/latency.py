"""Measures the time from a window's last sample to its published result, over LSL with the dashboard open.

    python tools/latency.py [--seconds 300] [--file RECORDING] [--beds 16]

This process is both the amplifier and the consumer of the scores, so one clock times both ends, and
``eegwatch watch`` runs as a user would start it. It also times the start: from launch to the first sample.
Several beds run headless, and their windows all end at the same moment, which is the hardest case.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pylsl

from eegwatch import read_recording
from eegwatch._base.progress import track
from eegwatch.eventlog.reader import LogReader
from eegwatch.runner.feeds.demo import THIS_MACHINE
from eegwatch.sources.simulator import DEMO_SCRIPT, SimulatedPatient

PACKETS_A_SECOND = 50
BUDGET_MS = 250


def open_outlet(name, labels, rate_hz, speed=1.0):
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, "double64", name)
    info.set_channel_labels(list(labels))
    info.set_channel_units("microvolts")
    ours = info.desc().append_child("eegwatch")
    ours.append_child_value("source", "simulated")
    ours.append_child_value("speed", str(speed))
    return pylsl.StreamOutlet(info, max_buffered=round(360 * speed))


def isolate(folder, ports=32):
    """Keeps LSL on this machine and the user's settings out, here and in the monitor."""
    (folder / "lsl.cfg").write_text(THIS_MACHINE.replace("[ports]", f"[ports]\nPortRange = {ports}"))
    (folder / "settings.toml").touch()
    os.environ["LSLAPICFG"] = str(folder / "lsl.cfg")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


def start_watch(folder, name, outlet, *options):
    """Returns the process once it has subscribed."""
    command = [sys.executable, "-m", "eegwatch", "watch", "--stream", name, "--no-sound", *options]
    command += ["--settings", str(folder / "settings.toml"), "--log", str(folder / "log.sqlite")]
    with (folder / "output.txt").open("w") as output:
        watch = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output)
    while not outlet.wait_for_consumers(0.05):
        if watch.poll() is not None:
            sys.exit("the monitor did not start")
    return watch


def end_watch(watch):
    watch.terminate()
    watch.wait()


def listen(name, heard_at, stop):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"eegwatch-{name}-scores", timeout=60)[0])
    while not stop.is_set():
        row, _ = inlet.pull_sample(0.2)
        if row and not np.isnan(row[0]):
            heard_at[round(row[-1])] = time.perf_counter()


def send(outlets, samples_uv, rate_hz, seconds, packets=PACKETS_A_SECOND):
    """Returns when the last sample of each second was handed to LSL."""
    sent_at, began, origin = {}, time.perf_counter(), pylsl.local_clock()
    for second in track(range(seconds), "Sending"):
        ends_s = second + np.arange(packets + 1) / packets
        edges = np.ceil(ends_s * rate_hz - 1e-6).astype(int)
        for end_s, low, high in zip(ends_s[1:], edges, edges[1:], strict=False):
            numbers = np.arange(low, high)
            packet, stamps = samples_uv[numbers % len(samples_uv)], list(origin + numbers / rate_hz)
            time.sleep(max(0.0, began + end_s - time.perf_counter()))
            sent_at[second + 1] = time.perf_counter()
            for outlet in outlets:
                outlet.push_chunk(packet, stamps)
    return sent_at


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--file", type=Path, help="loop this recording (default: simulated, at 500 Hz)")
    parser.add_argument("--beds", type=int, default=1)
    args = parser.parse_args()
    if args.file:
        source = read_recording(args.file)
        samples_uv = source.read(0, args.seconds)[0]
    else:
        source = SimulatedPatient(DEMO_SCRIPT, rate_hz=500, repeat_s=300)
        samples_uv = source.samples(0, args.seconds)

    with tempfile.TemporaryDirectory() as scratch:
        isolate(Path(scratch), 32 + 8 * (args.beds - 1))
        folders = [Path(scratch, f"latency-{os.getpid()}-{bed}") for bed in range(args.beds)]
        outlets, heard_at, stop = [], [{} for _ in folders], threading.Event()
        options = ["--publish", *["--headless"] * (args.beds > 1)]
        with ExitStack() as stack:
            for folder in folders:
                folder.mkdir()
                (folder / "settings.toml").touch()
                outlets.append(open_outlet(folder.name, source.labels, source.rate_hz))
                launched = time.perf_counter()
                stack.callback(end_watch, start_watch(folder, folder.name, outlets[-1], *options))
                start_s = time.perf_counter() - launched
            for folder, heard in zip(folders, heard_at, strict=True):  # a bed publishes once it has samples
                listener = threading.Thread(target=listen, args=(folder.name, heard, stop))
                listener.start()
                stack.callback(listener.join)
                stack.callback(stop.set)
            sent_at = send(outlets, samples_uv, source.rate_hz, args.seconds)
            time.sleep(1)
        logs = [LogReader(folder / "log.sqlite") for folder in folders]
        if any(logged.event.kind == "dashboard_failed" for logged in logs[0].events()):
            sys.exit("the dashboard did not stay open, so the figures would flatter")
        shown_ms = np.concatenate([log.trends().latency_ms for log in logs])

    due = (args.seconds - 11) * args.beds
    whole_ms = [1000 * (at - sent_at[second]) for heard in heard_at for second, at in heard.items()]
    print(f"{len(source.labels)} channels at {source.rate_hz:g} Hz; {len(whole_ms)} of {due} scored")
    print(f"Launch to first sample: {start_s:.1f} s\n")
    print("| From the last sample | Median | 99th percentile | Worst |\n|---|---|---|---|")
    for label, values in (("Sent, to the score received", whole_ms), ("Arrived, to the result", shown_ms)):
        print(f"| {label} |", " | ".join(f"{v:.0f} ms" for v in np.percentile(values, [50, 99, 100])), "|")
    return int(np.percentile(whole_ms, 99) > BUDGET_MS or len(whole_ms) < 0.9 * due)


if __name__ == "__main__":
    sys.exit(main())
