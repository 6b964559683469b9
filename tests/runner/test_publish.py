import json
from dataclasses import asdict

import numpy as np
import pylsl
import pytest

from eegwatch.alarms.events import Alarm, Status
from eegwatch.core.commands import Acknowledge
from eegwatch.presentation.messages import Scored, Waiting
from eegwatch.presentation.published import BedState
from eegwatch.runner.outputs.publish import Publisher
from eegwatch.runner.settings import Settings
from eegwatch.ward import listener as beds
from eegwatch.ward.listener import BedReader, read_state
from tests.runner.rig import unique, until


@pytest.fixture
def tiles(stack):
    reader = BedReader()
    stack.callback(reader.close)
    return lambda name: [bed for bed in reader.beds() if bed.name == name]


def test_other_programs_and_a_late_ward_get_scores_and_alarms(watch, send, request):
    from mne_lsl.stream import StreamLSL

    eeg, name = unique(), unique("eegwatch")
    send(eeg)
    bed = watch(eeg, publish=name, settings=Settings(bed="4", study_code="S-1"))
    bed.seizure.value = 0.75
    bed.until(lambda: bed.events("seizure"))

    tiles = request.getfixturevalue("tiles")  # only now, after the alarm
    state = until(lambda: [tile for tile in tiles(name) if tile.state.scores["seizure"]])[0].state
    assert (state.bed, state.study_code, state.scores["seizure"]) == ("4", "S-1", 0.75)
    assert state.status.alarms[0].kind == "seizure"
    assert 0.75 in state.trend["seizure"]

    alarms = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-alarms", timeout=60)[0], recover=False)
    alarms.open_stream(60)
    bed.tell(Acknowledge(state.status.alarms[0].id))
    heard = until(lambda: (e := json.loads(alarms.pull_sample(60)[0][0]))["kind"] == "seizure" and e)
    assert (heard["state"], heard["bed"], heard["priority"]) == ("acknowledged", "4", "high")

    scores = StreamLSL(100, name=f"{name}-scores").connect(timeout=30)
    until(lambda: scores.n_new_samples >= 3)
    row = dict(zip(scores.ch_names, scores.get_data()[0][:, -1], strict=True))
    scores.disconnect()
    assert (row["seizure"], row["encephalopathy"], row["alarm_level"]) == (0.75, 0, 3)
    assert until(lambda: np.isin(row["end_s"], [m.update.end_s for m in bed.of(Scored)]))

    bed.stop()
    closed = until(lambda: [tile for tile in tiles(name) if tile.state.closed])[0]
    assert closed.state.scores["seizure"] is None


def test_namesakes_get_a_tile_each_and_one_that_dies_turns_silent(tiles, monkeypatch):
    name = unique("eegwatch")
    first, second = Publisher(name), Publisher(name)

    def speak(*publishers):
        for number, publisher in enumerate(publishers):
            publisher.show(Waiting("no stream", bed=str(number)))
        return tiles(name)

    until(lambda: len(speak(first, second)) == 2)
    monkeypatch.setattr(beds, "SILENT_S", 1.5)
    second.close()
    until(lambda: {(t.state.bed, t.silent) for t in speak(first)} == {("0", False), ("1", True)})
    first.close()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "cannot be read"),
        ("[]", "cannot be read"),
        ('{"version": 1, "status": {"state": "fine"}}', "cannot be read"),
        ('{"version": 2}', "another version"),
        (json.dumps(asdict(BedState(status=Status(alarms=(Alarm(1, "new", 0, ""),))))), "another version"),
    ],
)
def test_a_state_that_is_not_understood_is_never_shown_as_calm(text, words):
    with pytest.raises(ValueError, match=words):
        read_state(text)


def test_a_monitor_that_is_back_at_once_takes_its_own_tile_again(tiles):
    name = unique("eegwatch")
    for code in "123":
        publisher = Publisher(name)

        def heard(code=code, publisher=publisher):
            publisher.show(Waiting("", "4", code, "key"))
            return [tile for tile in tiles(name) if tile.state.study_code == code]

        until(heard)
        assert len(tiles(name)) == 1
        publisher.close()
