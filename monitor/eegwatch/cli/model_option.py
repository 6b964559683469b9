"""The options that choose the detectors, and how readily they alarm."""

import argparse
from pathlib import Path


def add_model_option(options: argparse._ActionsContainer) -> None:
    """``options`` is a parser, or one of its groups."""
    options.add_argument(
        "--model",
        action="append",
        default=[],
        type=Path,
        metavar="MODEL",
        help="a model's folder, or FILE.py:FUNCTION, which runs that code; may repeat",
    )


def add_sensitivity_option(options: argparse._ActionsContainer, default: str | None = None) -> None:
    choices, words = ("low", "normal", "high"), "of the seizure alarm (default normal)"
    options.add_argument("--sensitivity", choices=choices, default=default, help=words)
