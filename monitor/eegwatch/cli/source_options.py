"""The options that correct what a file or stream says about itself."""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from eegwatch._base.errors import EegwatchError
from eegwatch._base.text import printable
from eegwatch.sources.units import microvolts_per

if TYPE_CHECKING:
    from eegwatch.sources.files.recording import Recording


def add_source_options(parser: argparse.ArgumentParser) -> None:
    """Adds ``channels``, ``unit``, ``rate`` and ``xdf_stream`` to the arguments, each None unless given."""
    group = parser.add_argument_group("when the source's own description is missing or wrong")
    group.add_argument(
        "--channels",
        type=_labels,
        metavar="LABELS",
        help="a label for each channel, in order, such as Fp1,Fp2,-,C3; - leaves one out "
        "(write --channels=-,Fp1 if that comes first)",
    )
    group.add_argument("--unit", type=_unit, help="the unit of the EEG samples: uV, mV, V or nV")
    group.add_argument("--rate", type=positive, metavar="HZ", help="the sampling rate of a text or XDF file")
    group.add_argument(
        "--xdf-stream", metavar="NAME", help="which EEG stream of an XDF file, by name or number"
    )


def open_recording(path: Path | str, args: argparse.Namespace) -> "Recording":
    """Opens ``path`` with the options above, and prints its warnings on standard error."""
    from eegwatch.sources.files.reading import read_recording

    recording = read_recording(
        path, channels=args.channels, unit=args.unit, rate_hz=args.rate, stream=args.xdf_stream
    )
    print_warnings(recording)
    return recording


def print_warnings(recording: "Recording") -> None:
    for warning in recording.warnings:
        print(printable(f"eegwatch: warning: {recording.path.name}: {warning}"), file=sys.stderr)


def positive(text: str) -> float:
    """An argparse type: a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return value


def _labels(text: str) -> tuple[str, ...]:
    return tuple(
        label.strip() for label in (re.split("[,;]", text) if re.search("[,;]", text) else text.split())
    )


def _unit(text: str) -> str:
    try:
        microvolts_per(text)
    except EegwatchError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return text
