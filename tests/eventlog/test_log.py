import json
import os
import shutil
import sqlite3
import stat
import subprocess
import sys
import tempfile
import tracemalloc
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from eegwatch import EegwatchError
from eegwatch.alarms.events import Event
from eegwatch.cli import main
from eegwatch.core.commands import Mark, MissedSeizure, ReviewSeizure
from eegwatch.eventlog.clock import utc_at
from eegwatch.eventlog.reader import LogReader
from eegwatch.eventlog.records import LoggedEvent
from eegwatch.eventlog.review import append_review
from eegwatch.eventlog.writer import LogWriter
from tests.eventlog.sessions import BACKGROUND, START, full_disk, seizure, session, window


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night #1?.sqlite"


@pytest.fixture
def finished(path):
    with LogWriter(path) as log:
        log.begin(session())
        log.write(seizure(1, 20.0, 50.0), [window(end_s) for end_s in range(12, 101)])
    return path


def test_everything_written_comes_back(path):
    begun = session(provenance={"models": [{"name": "ours"}], "thresholds": {"seizure": 0.5}})
    note = LoggedEvent(Event("note", "noted", 3.5, "'); DROP TABLE events; -- µ\n", 7, {"a": [1]}), START)
    with LogWriter(path) as log:
        log.begin(begun)
        log.write([note], [window(12.0, 0.123456789), window(13.0, None), window(14.0, 0.9, focal=0.75)])
    read = LogReader(path)
    assert (read.session(), read.events(), read.runs()[0].ending) == (begun, [note], "clean")
    trends = read.trends()
    np.testing.assert_array_equal(trends.end_s, [12, 13, 14])
    np.testing.assert_array_equal(trends.scores["seizure"], [0.123456789, np.nan, 0.9])
    np.testing.assert_array_equal(trends.scores["focal"], [np.nan, np.nan, 0.75])
    np.testing.assert_array_equal(trends.burden_5min, [0.1, np.nan, 0.1])
    np.testing.assert_array_equal(trends.latency_ms, [5, 5, 5])
    np.testing.assert_array_equal(trends.asymmetry, [-0.1, np.nan, -0.1])
    np.testing.assert_array_equal(trends.aeeg_uv[0], BACKGROUND.aeeg_uv)
    np.testing.assert_array_equal(trends.spectrum_db[2], BACKGROUND.spectrum_db)
    assert np.isnan(trends.spectrum_db[1]).all()
    assert read.reasons() == [(13.0, "every channel is flat")]


def test_a_live_log_is_read_piece_by_piece_and_its_reader_holds_no_writer_up(path):
    with LogWriter(path) as log, closing(sqlite3.connect(path)) as other:
        log.begin(session())
        read = LogReader(path)
        assert read.trends().spectrum_db.shape == (0, 2, 40)
        other.execute("BEGIN")
        other.execute("SELECT * FROM runs").fetchall()
        log.write(seizure(1, 2.0), [window(12), window(13)])
        log.write([Event("care", "noted", 14, id=2)], [window(14), window(15)])
        assert read.trends(after_s=13).end_s.tolist() == [14, 15]
        assert read.trends(12, 14).end_s.tolist() == [13, 14]
        assert [logged.event.kind for logged in read.events(skip=1)] == ["care"]
        assert read.runs()[0].ending is None


def test_odd_values_never_block_the_log(path):
    data = {"nan": float("nan"), "number": np.float32(0.5), "array": np.arange(2), "path": Path("a")}
    with LogWriter(path) as log:
        log.begin(session(source=os.fsdecode(b"caf\xe9.edf")))
        log.write([Event("note", "noted", np.float32(1), "\udc80", np.int64(1), data)], [window(12, np.nan)])
    assert LogReader(path).events()[0].event.data == {
        "nan": None,
        "number": 0.5,
        "array": [0, 1],
        "path": "a",
    }


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM events",
        "UPDATE windows SET scores = '{}'",
        "UPDATE runs SET bed = '5'",
        "REPLACE INTO events VALUES (1, 'note', 'noted', 0, '', '', 0, '{}')",
    ],
)
def test_rows_cannot_be_changed(finished, change):
    with closing(sqlite3.connect(finished)) as database, pytest.raises(sqlite3.Error, match="only appended"):
        database.execute(change)


def test_every_file_is_private_and_a_closed_log_is_one_file(path):
    with LogWriter(path) as log:
        log.begin(session())
        assert {stat.S_IMODE(file.stat().st_mode) for file in path.parent.iterdir()} == {0o600}
    LogReader(path).events()
    assert list(path.parent.iterdir()) == [path]


def test_a_second_writer_is_refused_by_any_name(path):
    link = path.with_name("link")
    with LogWriter(path) as log:
        link.symlink_to(path)
        for name, resume in ((path, False), (path, True), (link, True)):
            with pytest.raises(EegwatchError, match="another monitor"):
                LogWriter(name, resume=resume)
        log.begin(session())


def test_an_existing_log_needs_resume_and_resume_needs_a_log(finished):
    before = finished.read_bytes()
    with pytest.raises(EegwatchError, match="--resume"):
        LogWriter(finished)
    assert finished.read_bytes() == before
    with pytest.raises(EegwatchError, match="no log at"):
        LogWriter(finished.with_name("typo"), resume=True)
    assert list(finished.parent.iterdir()) == [finished]


def test_a_start_that_came_to_nothing_leaves_nothing(path):
    LogWriter(path).close()
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("kind", ["text", "database", "newer", "cut short"])
def test_other_files_are_refused_untouched(finished, kind):
    if kind in ("text", "cut short"):
        finished.write_bytes(b"my notes\n" if kind == "text" else finished.read_bytes()[:5000])
    else:
        with closing(sqlite3.connect(finished)) as database:
            database.execute("PRAGMA user_version = 2" if kind == "newer" else "PRAGMA application_id = 0")
    before = finished.read_bytes()
    message = {"newer": "upgrade eegwatch", "cut short": "cannot read"}.get(kind, "not an eegwatch event log")
    for opening in (LogReader, LogWriter, lambda path: LogWriter(path, resume=True)):
        with pytest.raises(EegwatchError, match=message):
            opening(finished)
    assert finished.read_bytes() == before
    assert list(finished.parent.iterdir()) == [finished]


def test_a_write_to_a_locked_log_fails_whole_and_can_be_repeated(path):
    batch = seizure(1, 2.0), [window(12)]
    with LogWriter(path) as log:
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN EXCLUSIVE")
            with pytest.raises(EegwatchError, match="locked"):
                log.write(*batch)
        log.write(*batch)
    assert len(LogReader(path).events()) == len(LogReader(path).trends().end_s) == 1


def test_a_write_to_a_full_disk_fails_whole_and_can_be_repeated(path):
    batch = seizure(1, 2.0), [window(end_s) for end_s in range(1000)]
    with LogWriter(path) as log:
        with full_disk(150_000), pytest.raises(EegwatchError, match="cannot write the log"):
            log.write(*batch)
        assert not LogReader(path).events()
        log.write(*batch)
    assert (len(LogReader(path).events()), len(LogReader(path).trends().end_s)) == (1, 1000)


def kinds_in(path):
    return [logged.event.kind for logged in LogReader(path).events()]


@pytest.mark.parametrize("fate", ["deleted", "renamed over", "copied over"])
def test_a_log_that_is_taken_away_goes_on_in_a_copy_and_harms_no_other(path, tmp_path, fate):
    other = tmp_path / "other.sqlite"
    with LogWriter(other) as log:
        log.begin(session(bed="7"))
    theirs = other.read_bytes()
    with LogWriter(path) as log:
        log.begin(session())
        log.write([Event("drug", "noted", 1.0, "", 1)])
        log.write(windows=[window(12)])
        reader = LogReader(path)
        if fate == "copied over":  # by another process, as closing the file here would drop SQLite's locks
            subprocess.run(["cp", other, path], check=True)
        else:
            path.unlink() if fate == "deleted" else other.replace(path)
        log.write(seizure(2, 2.0), [window(13)])
        with pytest.raises(EegwatchError):
            reader.events()
    (rescued,) = path.parent.glob("*.rescued-*.sqlite")
    assert str(rescued) in log.displaced
    assert kinds_in(rescued) == ["drug", "seizure"]
    assert LogReader(rescued).trends().end_s.tolist() == ([13] if fate == "copied over" else [12, 13])
    assert [(run.session.bed, run.ending) for run in LogReader(rescued).runs()] == [("4", "clean")]
    assert fate == "deleted" or (path.read_bytes(), kinds_in(path)) == (theirs, [])


def test_a_log_that_is_put_back_gets_what_it_missed(path, tmp_path):
    with LogWriter(path) as log:
        log.begin(session())
        path.rename(tmp_path / "away")
        log.write(seizure(1, 2.0))
        (tmp_path / "away").rename(path)
        log.write([Event("drug", "noted", 1.0, "", 2)])
        assert not log.displaced
    assert kinds_in(path) == ["seizure", "drug"]
    assert not list(path.parent.glob("*rescued*"))


WRITE_UNTIL_KILLED = """
import itertools, sys
from eegwatch.eventlog.writer import LogWriter
from tests.eventlog.sessions import *
log = LogWriter(sys.argv[1])
log.begin(session())
for n in itertools.count(1):
    log.write([Event("electrode", "raised", n, id=n)], [window(n)])
    print(n, flush=True)
"""


def test_a_killed_writer_loses_nothing_frees_the_log_and_is_noted_once(path):
    command = [sys.executable, "-c", WRITE_UNTIL_KILLED, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as child:
        try:
            written = [int(child.stdout.readline()) for _ in range(20)]
            with pytest.raises(EegwatchError, match="another monitor"):
                LogWriter(path, resume=True)
        finally:
            child.kill()
        written += map(int, child.stdout.read().split())
    read = LogReader(path)
    assert written[-1] <= len(read.events()) == len(read.trends().end_s)
    for hours in (1, 2):
        with LogWriter(path, resume=True) as log:
            log.begin(session(started_utc=START + timedelta(hours=hours)), 100_000.0 * hours)
    assert [run.ending for run in read.runs()] == ["unclean", "clean", "clean"]
    assert [logged.event.kind for logged in read.events()].count("unclean_end") == 1
    assert len({logged.event.id for logged in read.events()}) == len(read.events())
    assert utc_at(read.runs(), 100_060) == START + timedelta(hours=1, minutes=1)


def test_a_deleted_log_s_leftovers_do_not_reach_the_next_patient(path):
    journal = Path(f"{path}-wal")
    with LogWriter(path) as log:
        log.write(windows=[window(12)])
        left = journal.read_bytes()
    path.unlink()
    journal.write_bytes(left)
    with LogWriter(path):
        assert LogReader(path).is_empty()


READ_AS_ANYONE = """
import os, sys
from eegwatch.eventlog.reader import LogReader
if os.getuid() == 0:  # who may write anywhere
    os.setuid(65534)
print([len(LogReader(path).events()) for path in sys.argv[1:]])
"""


def test_logs_open_in_a_read_only_folder_whether_closed_or_not(finished):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(finished, folder / "closed")
        with LogWriter(finished, resume=True) as log, closing(sqlite3.connect(finished)) as reader:
            reader.execute("BEGIN")
            reader.execute("SELECT * FROM events").fetchall()  # keeps the next event out of the main file
            log.write(seizure(2, 80.0))
            shutil.copy(finished, folder / "open")
            shutil.copy(f"{finished}-wal", folder / "open-wal")
        for file in (*folder.iterdir(), folder):
            file.chmod(0o555)
        command = [sys.executable, "-c", READ_AS_ANYONE, folder / "closed", folder / "open"]
        assert subprocess.check_output(command, text=True) == "[2, 3]\n"


def test_a_version_1_log_still_opens_and_resumes(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(Path(__file__).with_name("version_1.sql").read_text())
    read = LogReader(path)
    assert read.session() == session(provenance={"thresholds": {"seizure": 0.5}})
    assert [(s.onset_s, s.offset_s, s.detected, s.verdict) for s in read.seizures()] == [
        (4.0, 9.0, (2.0, 9.0), "confirmed")
    ]
    np.testing.assert_array_equal(read.trends().scores["seizure"], [0.9, np.nan])
    np.testing.assert_array_equal(read.trends().spectrum_db[0], BACKGROUND.spectrum_db)
    assert read.seeks() == [(13.0, 600.0)]
    with LogWriter(path, resume=True) as log:
        log.begin(session(), 60.0)
        log.write(seizure(9, 62.0), [window(72.0)])
    assert len(read.seizures()) == 2


def test_reviews_are_appended_and_the_latest_stands(finished):
    def seizures():
        return [(s.onset_s, s.offset_s, s.detected, s.verdict) for s in LogReader(finished).seizures()]

    append_review(finished, ReviewSeizure(1, "confirmed", 18.0, 55.0))
    missed = append_review(finished, MissedSeizure(70.0, 90.0))
    assert seizures() == [(18, 55, (20, 50), "confirmed"), (70, 90, None, "confirmed")]
    append_review(finished, ReviewSeizure(1, "unreviewed"))
    append_review(finished, ReviewSeizure(missed.id, "rejected"))
    assert seizures() == [(20, 50, (20, 50), "unreviewed"), (70, 90, None, "rejected")]
    assert append_review(finished, Mark("note", "chewing", 33.0)).time_s == 33
    assert (len(LogReader(finished).events()), LogReader(finished).end_s()) == (7, 100)


@pytest.mark.parametrize(
    "command",
    [
        ReviewSeizure(99, "confirmed"),
        ReviewSeizure(1, "confirmed", onset_s=60.0),
        MissedSeizure(90.0, 200.0),
        MissedSeizure(float("nan"), 20.0),
        Mark("note", "", -1.0),
    ],
)
def test_impossible_reviews_are_refused(finished, command):
    with pytest.raises(EegwatchError):
        append_review(finished, command)
    assert len(LogReader(finished).events()) == 2


def test_an_unended_seizure_lasts_until_the_last_assessed_window(path):
    with LogWriter(path) as log:
        log.write(seizure(1, 2.0), [window(12), window(13), window(14, None)])
    (found,) = LogReader(path).seizures()
    assert (found.offset_s, found.ongoing, found.side, found.channels) == (13, True, "left", ("F7-T7",))


def test_the_log_command_prints_json_lines_and_safe_text(path, capsys):
    with LogWriter(path) as log:
        log.begin(session())
        log.write([LoggedEvent(Event("note", "noted", 2.5, "two\nlines \x1b[2J", 1), START)])
    assert main(["log", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "kind": "note",
        "state": "noted",
        "time_s": 2.5,
        "utc": "2025-03-04T21:30:00.250+00:00",
        "detail": "two\nlines \x1b[2J",
        "id": 1,
        "data": {},
    }
    assert main(["log", str(path)]) == 0
    assert capsys.readouterr().out.splitlines()[-1].endswith("noted         two lines  [2J")
    assert main(["log", str(path.with_name("absent"))]) == 1
    assert list(path.parent.iterdir()) == [path]


def test_listing_seizures_takes_no_memory_for_the_windows_before_an_open_one(path):
    with LogWriter(path) as log:
        log.begin(session())
        log.write(seizure(1, 20.0, 50.0), [window(end_s, 0.01) for end_s in range(12, 10_000)])
        log.write(seizure(2, 9990.0, 10_020.0)[:1], [window(end_s, 0.9) for end_s in range(10_000, 10_030)])
    read = LogReader(path)
    assert read.seizures() == read.book().seizures()
    tracemalloc.start()
    found, peak = read.seizures(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(s.offset_s, s.ongoing) for s in found] == [(50, False), (10_029, True)]
    assert peak < 100_000  # all the scores take 600 kB
