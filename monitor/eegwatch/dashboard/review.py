"""A finished session in the bedside screen. Verdicts and notes are appended to its log."""

from pathlib import Path

from eegwatch.dashboard.app import application, run_window
from eegwatch.dashboard.state import Bedside
from eegwatch.dashboard.window import Dashboard
from eegwatch.detection.commands import Mark, MissedSeizure, ReviewSeizure
from eegwatch.errors import EegwatchError
from eegwatch.eventlog.reader import LogReader
from eegwatch.eventlog.review import append_review
from eegwatch.runner.messages import Opened, Request
from eegwatch.runner.settings import Settings


def open_review(log_path: Path, settings: Settings) -> Dashboard:
    log = LogReader(log_path)
    session = log.session()
    thresholds = session.provenance.get("thresholds", {})
    bedside = Bedside(finished=True)
    bedside.receive(
        Opened(session, str(log_path), thresholds, settings.budget_ms, settings.montage, settings.mains_hz)
    )

    def append(request: Request) -> None:
        assert isinstance(request, ReviewSeizure | MissedSeizure | Mark) and bedside.history
        try:
            bedside.history.timeline.add([append_review(log_path, request)])
        except EegwatchError as error:
            bedside.say(f"Not saved: {error}", problem=True)

    return Dashboard(bedside, append)


def show(log_path: Path, settings: Settings) -> None:
    application()
    window = open_review(log_path, settings)
    run_window(window, window.refresh)
