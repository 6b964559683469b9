"""``watch`` and ``demo`` as a user runs them, with the shipped models."""

import csv
import json
import os
import re
import resource
import signal
import stat
import sys
from pathlib import Path

import edfio
import numpy as np
import psutil
import pytest

from eegwatch import Monitor, read_recording
from eegwatch.cli import main
from eegwatch.eventlog.eeg.playback import read_eeg
from eegwatch.eventlog.eeg.recorder import list_parts
from eegwatch.eventlog.reader import LogReader
from eegwatch.runner.feeds.file import FileFeed
from eegwatch.sources.simulator import Scene, SimulatedPatient
from tests.runner.rig import logged, unique, until, write_edf


@pytest.fixture(scope="module")
def seizure_edf(tmp_path_factory):
    patient = SimulatedPatient([Scene("seizure", start_s=15, duration_s=40, side="left")])
    return write_edf(tmp_path_factory.mktemp("edf") / "fit.edf", patient, 70, [(16, "jerks")])


def scanned(path, folder):
    assert main(["scan", str(path), "--out", str(folder), "--jobs", "1"]) == 0
    with next(folder.glob("*_windows.csv")).open() as file:
        rows = list(csv.DictReader(file))
    return {key: [float(row[key] or "nan") for row in rows] for key in ("end_s", "seizure", "encephalopathy")}


def dashboard_of(watch):
    children = psutil.Process(watch.process.pid).children
    return until(lambda: [child for child in children() if "spawn_main" in " ".join(child.cmdline())])[0]


def gone(processes):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return until(lambda: not any(map(running, processes)))


def test_a_replay_in_another_process_alarms_and_scores_as_scan_does(program, seizure_edf, tmp_path):
    name, log = unique(), tmp_path / "log.sqlite"
    watch = program("watch", "--stream", name, "--log", log, "--headless", "--budget", 10_000)
    replay = program("replay", seizure_edf, "--name", name, "--speed", 25, "--wait")
    expected = scanned(seizure_edf, tmp_path / "scan")
    watch.says("ALARM signal_lost")

    assert main(["watch", "--stream", name, "--log", str(log), "--headless", "--resume"]) == 1
    watch.process.terminate()
    assert (watch.wait(), replay.wait()) == (0, 0)
    assert "REPLAY" in watch.output
    assert "ALARM seizure (high)" in watch.output
    assert re.search(r"00:00:12 seizure 0\.\d\d +encephalopathy 0\.\d\d +18 channels +latency", watch.output)

    trends = LogReader(log).trends()
    assert trends.end_s == pytest.approx(expected["end_s"])
    for target in ("seizure", "encephalopathy"):
        assert trends.scores[target] == pytest.approx(expected[target], abs=1e-4, nan_ok=True)
    assert [(e.detail, round(e.time_s)) for e in logged(log, "marker", "noted")] == [("jerks", 16)]
    assert [run.ending for run in LogReader(log).runs()] == ["clean"]
    assert stat.S_IMODE(log.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("person", "alarms", "encephalopathic"),
    [
        ("chbmit/sub-chb05", {"seizure"}, None),
        ("eegmat/sub-00", set(), False),
        ("iiic/sub-sparcnet09", None, True),
    ],
)
def test_people_left_out_of_training(watch, real_data, person, alarms, encephalopathic):
    dataset, subject = person.split("/")
    recording = read_recording(min((real_data(dataset) / subject).rglob("*_eeg.edf")))
    bed = watch(lambda _: FileFeed(recording, 1000, {}), models=[])
    bed.thread.join()
    log = LogReader(bed.log_path)
    if alarms is not None:
        assert {logged.event.kind for logged in log.events() if logged.event.state == "raised"} == alarms
    if encephalopathic is not None:
        assert (np.nanmedian(log.trends().scores["encephalopathy"]) >= 0.5) == encephalopathic


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_mne_lsl_s_player_works_as_well_as_our_own(watch, seizure_edf, tmp_path):
    import mne
    from mne_lsl.player import PlayerLSL

    raw = mne.io.read_raw_edf(seizure_edf, preload=True, verbose="error").crop(28, 58)
    raw.set_annotations(mne.Annotations([38], [0], ["jerks"], orig_time=raw.annotations.orig_time))
    name = unique()
    with PlayerLSL(raw, chunk_size=16, name=name, source_id=name):
        bed = watch(name, models=[])
        bed.until(lambda: len(bed.scored()) >= 2 and bed.events("marker", "noted"))
        bed.stop()
    assert bed.events("marker", "noted")[0].detail == "jerks"
    assert not {"gap", "bridged", "wrong_rate"} & {e.event.kind for e in LogReader(bed.log_path).events()}

    # It was joined somewhere in the file: find where, and score the file from there.
    sent_uv, got_uv = np.tile(raw.get_data().T * 1e6, (3, 1)), read_eeg(bed.log_path, 0, 1).samples_uv
    first = int(np.abs(sent_uv[: raw.n_times] - got_uv[0]).sum(axis=1).argmin())
    offline = Monitor(raw.ch_names, raw.info["sfreq"], speed=None).push(sent_uv[first : first + 13 * 256])
    live = LogReader(bed.log_path).trends().scores["seizure"][:2]
    assert live == pytest.approx([update.scores["seizure"] for update in offline], abs=1e-3)


def test_after_kill_9_the_record_is_whole_nothing_is_left_running_and_it_resumes(program, tmp_path):
    log = tmp_path / "log.sqlite"
    demo = program("demo", "--speed", 15, "--log", log, "--budget", 10_000)
    demo.says("ALARM seizure")
    dashboard_of(demo)
    children = psutil.Process(demo.process.pid).children(recursive=True)
    demo.process.kill()
    gone(children)
    demo.wait()

    assert "SIMULATED" in demo.output
    for kind in re.findall(r"ALARM (\w+)", demo.output):
        assert logged(log, kind)
    last = list_parts(LogReader(log))[-1]
    assert last.start_s + edfio.read_bdf(last.path).duration > 25  # the seizure's onset, by the script
    windows = len(LogReader(log).trends().end_s)

    again = program("demo", "--speed", 15, "--log", log, "--resume", "--headless", "--no-record")
    again.says("latency")
    assert "seizure" in re.search("latency .*", again.output)[0]  # the alarm was never acknowledged
    os.killpg(again.process.pid, signal.SIGINT)
    assert again.wait() == 0
    assert logged(log, "unclean_end", "noted")
    assert [run.ending for run in LogReader(log).runs()] == ["unclean", "clean"]
    assert LogReader(log).trends().burden_5min[windows] > 0
    assert list_parts(LogReader(log))[-1] == last


def test_a_dead_dashboard_is_an_alarm_and_the_terminal_takes_over(program, tmp_path):
    demo = program("demo", "--speed", 10, env={**os.environ, "XDG_DATA_HOME": str(tmp_path)})
    demo.says("log: ")
    dashboard_of(demo).kill()
    demo.says("ALARM dashboard_failed")
    demo.says("latency", demo.output.count("latency") + 2)
    demo.process.terminate()
    assert demo.wait() == 0
    log = Path(re.search(r"log: (.*)", demo.output)[1])
    assert log.is_relative_to(tmp_path) or sys.platform != "linux"
    assert logged(log, "dashboard_failed")


def test_a_full_disk_is_an_alarm_and_detection_goes_on(program, tmp_path):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs a limit on another process's file sizes")
    log = tmp_path / "log.sqlite"
    demo = program("demo", "--speed", 15, "--log", log, "--headless", "--budget", 10_000)
    demo.says("session_start")
    before = resource.prlimit(demo.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    for kind in ("log_failed", "recording_failed", "seizure"):
        demo.says(f"ALARM {kind}")
    resource.prlimit(demo.process.pid, resource.RLIMIT_FSIZE, before)
    demo.says("cleared log_failed")
    demo.process.terminate()
    assert demo.wait() == 0
    assert all(logged(log, kind) for kind in ("log_failed", "recording_failed", "seizure"))


def test_a_headless_file_ends_by_itself_with_options_over_settings(program, seizure_edf, tmp_path):
    settings, pages = tmp_path / "bed.toml", tmp_path / "pages.json"
    settings.write_text('bed = "3"\nstudy_code = "[bold]S-1"\nlog_folder = "logs"\n')
    pager = f"""{sys.executable} -c "import sys; open(sys.argv[1], 'a').write(input() + chr(10))" {pages}"""
    options = ("--speed", 1000, "--headless", "--settings", settings, "--bed", "4", "--on-alarm", pager)
    watch = program("watch", seizure_edf, *options)
    assert watch.wait() == 0
    assert "bed 4 | study [bold]S-1" in watch.output
    (log,) = (tmp_path / "logs").iterdir()
    assert LogReader(log).trends().end_s[-1] == 70
    paged = [json.loads(line) for line in pages.read_text().splitlines()]
    assert [page["bed"] for page in paged if page["kind"] == "seizure"] == ["4"]


def test_a_settings_file_alone_can_say_what_to_watch_and_where_to_log_it(program, seizure_edf, tmp_path):
    rows = read_recording(seizure_edf).read(0, 20)[0][:, :2]
    np.savetxt(tmp_path / "bare.csv", rows, delimiter=",")
    settings = tmp_path / "bed.toml"
    said = 'file = "bare.csv"\nrate = 256\nchannels = "F7,T7"\nunit = "uV"\nspeed = 999\nlog = "bed.sqlite"\n'
    for more in ("", "resume = true\nduration = 600"):
        settings.write_text(f"headless = true\nsound = false\n{said}{more}")
        assert main(["watch", "--settings", str(settings)]) == 0
    log = LogReader(tmp_path / "bed.sqlite")
    assert ([c.name for c in log.session().channels], len(log.runs())) == (["F7", "T7"], 2)

    settings.write_text(f'{said}resume = true\nlog_folder = "logs"')
    before = log.path.read_bytes()
    program("demo", "--headless", "--no-sound", "--settings", settings, "--duration", 5).wait()
    assert log.path.read_bytes() == before
    assert LogReader(next((tmp_path / "logs").glob("*.sqlite"))).session().mode == "simulated"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["watch", "--resume"], "--log"),
        (["watch", "a.edf", "--stream", "b"], "FILE"),
        (["watch", "--setup"], "needs a screen"),
        (["watch", "--burden", "90"], "share"),
        (["watch", "--alarm-off", "signal_lost"], "seizure"),
        (["demo", "--publish", "--on-alarm", "no-such-pager"], "executable"),
    ],
)
def test_a_wrong_option_is_one_line_with_the_remedy(words, remedy, capsys):
    assert main([*words, "--headless"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line
