"""The log's events as a reader wants them: one entry for each alarm, seizure or mark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from eegwatch.dashboard import theme
from eegwatch.dashboard.words import SYMBOLS, joined, kind_title, span_words
from eegwatch.detection.events import ALARM_KINDS, Event
from eegwatch.eventlog.records import Seizure

MARKS = {"care": "C", "stimulation": "T", "drug": "D", "note": "N", "marker": "▾"}
_VERDICTS = {"confirmed": "✓ confirmed", "rejected": "✕ rejected", "unreviewed": "to review"}


@dataclass(frozen=True)
class Entry:
    id: int
    kind: str
    time_s: float
    until_s: float
    title: str
    detail: str
    outcome: str = ""
    symbol: str = ""  # on the trends; the monitor's own notices have none
    colour: str = theme.DIM
    seizure: Seizure | None = None
    channels: tuple[str, ...] = ()  # the leading ones
    acknowledged_s: float | None = None

    @property
    def text(self) -> str:
        return f"{self.title}: {self.detail}" if self.detail else self.title


def build_entries(events: Sequence[Event], seizures: Sequence[Seizure]) -> list[Entry]:
    """In order of time."""
    entries = [_seizure_entry(seizure) for seizure in seizures]
    seizure_ids = {seizure.id for seizure in seizures}
    later = {(e.id, e.state): e for e in events if e.state in ("acknowledged", "cleared")}
    for event in events:
        if event.id in seizure_ids or event.kind == "review" or event.state not in ("raised", "noted"):
            continue
        outcome, symbol, colour = "", MARKS.get(event.kind, ""), theme.DIM
        if event.kind in MARKS:
            colour = theme.TEXT
        elif event.kind in ALARM_KINDS:
            priority = ALARM_KINDS[event.kind].priority
            symbol, colour = SYMBOLS[priority], theme.INKS[priority]
        if event.state == "raised":
            cleared = later.get((event.id, "cleared"))
            outcome = span_words(cleared.time_s - event.time_s) if cleared else "not ended"
        entries.append(
            Entry(
                event.id,
                event.kind,
                event.time_s,
                event.time_s,
                kind_title(event.kind),
                event.detail,
                outcome,
                symbol,
                colour,
                channels=tuple(event.data.get("channels", ())) if event.kind in ALARM_KINDS else (),
            )
        )
    answers = {id_: event.time_s for (id_, state), event in later.items() if state == "acknowledged"}
    entries = [replace(e, acknowledged_s=answers[e.id]) if e.id in answers else e for e in entries]
    return sorted(entries, key=lambda entry: (entry.time_s, entry.id))


def _seizure_entry(seizure: Seizure) -> Entry:
    title = "Possible seizure" if seizure.verdict != "confirmed" else "Seizure"
    return Entry(
        seizure.id,
        "seizure",
        seizure.onset_s,
        seizure.offset_s,
        title if seizure.detected else "Marked seizure",
        joined(span_words(seizure.offset_s - seizure.onset_s), seizure.side, ", ".join(seizure.channels)),
        _VERDICTS[seizure.verdict],
        SYMBOLS["high"],
        theme.DIM if seizure.verdict == "rejected" else theme.INKS["high"],
        seizure,
        seizure.channels,
    )
