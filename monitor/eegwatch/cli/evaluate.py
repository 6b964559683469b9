"""``eegwatch evaluate``: score a detector on labelled recordings."""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from eegwatch._base import jobs
from eegwatch._base.errors import EegwatchError
from eegwatch._base.text import printable
from eegwatch.cli.model_option import add_model_option, add_sensitivity_option
from eegwatch.cli.source_options import positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", nargs="+", type=Path, metavar="DATA", help="BIDS trees, class folders, or reviewed logs"
    )
    scored = parser.add_mutually_exclusive_group()
    add_model_option(scored)
    scored.add_argument(
        "--predictions", type=Path, metavar="DIR", help="any detector's <stem>_events.tsv files"
    )
    add_sensitivity_option(parser, "normal")
    parser.add_argument("--rate", type=positive, metavar="HZ", help="of epochs whose files state none")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    jobs.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from eegwatch.detectors.model import SHIPPED, Model
    from eegwatch.detectors.named import load_named
    from eegwatch.training.evaluation.run import evaluate, evaluate_predictions
    from eegwatch.training.evaluation.text import epochs_text, figures_text

    with redirect_stdout(sys.stderr):  # what a user's code prints is no part of the figures
        models = [load_named(name) for name in args.model]
    if len({model.target for model in models}) < len(models):
        raise EegwatchError("two of these models have the same target; evaluate them one at a time")
    if args.rate and not any(isinstance(m, Model) and m.pipeline.bedside is None for m in models):
        raise EegwatchError("--rate applies only to models of the published methods; leave it out")
    results: dict[str, Any]
    if args.predictions:
        results = evaluate_predictions(args.data, args.predictions)
    else:
        with redirect_stdout(sys.stderr):
            results = evaluate(args.data, models, args.sensitivity, jobs.from_arguments(args), args.rate)

    for note in (*results["notes"], *results["failures"]):
        print(printable(note), file=sys.stderr)
    warnings = [f"WARNING: {warning}." for warning in results["warnings"]]
    if args.json:
        print(json.dumps(results, indent=1))
        for warning in warnings:
            print(printable(warning), file=sys.stderr)
    else:
        tables = [figures_text(target, results[target]) for target in SHIPPED if results[target]]
        text = "\n\n".join([*warnings, *tables, *map(epochs_text, results["epochs"])])
        print("\n".join(map(printable, text.split("\n"))))
    return 1 if results["failures"] else 0
