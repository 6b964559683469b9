import tracemalloc
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegwatch import EegwatchError, read_recording
from eegwatch.sources.signal import Annotation
from tests.sources.writers import noise, starts, write_edf, write_gapped_edf

X = noise(600)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_values_and_annotations_equal_edfio(tmp_path, kind):
    path, values = tmp_path / f"a.{kind.lower()}", np.random.default_rng(1).normal(3, 1, (2, 1000))
    signals = [
        getattr(edfio, f"{kind}Signal")(v, 200, label=label, physical_dimension="mV")
        for v, label in zip(values, ["C3", "P3"], strict=True)
    ]
    getattr(edfio, kind)(signals, annotations=[edfio.EdfAnnotation(1.25, 2, "größer")]).write(path)
    recording = read_recording(path)
    theirs = np.array([s.data for s in getattr(edfio, f"read_{kind.lower()}")(path).signals]).T
    assert_allclose(recording.read()[0], theirs * 1000, atol=1e-6)
    assert recording.annotations == (Annotation(1.25, 2, "größer"),)
    assert (recording.warnings, recording.start_utc) == ((), None)


def test_gaps_stay_gaps(tmp_path):
    recording = read_recording(write_gapped_edf(tmp_path / "a.edf", X))
    samples, times = recording.read()
    assert (recording.gaps, recording.duration_s) == (((3, 5),), 11)
    assert_array_equal(samples, X)
    assert_allclose(times, np.r_[0:300, 800:1100] / 100)
    assert_array_equal(recording.read(2.5, 8.07)[0], X[250:307])
    assert recording.read(4, 7)[0].shape == (0, 4)
    assert recording.annotations[-1] == Annotation(9.5, 0, "Augen geöffnet")


def test_times_count_from_the_first_sample_when_it_follows_the_start_time(tmp_path):
    notes = starts(0.25, 1.25, 2.25)
    notes[1] += b"+1.75\x14a\x14b\x14\0"
    recording = read_recording(write_edf(tmp_path / "a.edf", X.T, records=3, notes=notes))
    assert [(a.onset_s, a.text) for a in recording.annotations] == [(1.5, "a"), (1.5, "b")]
    assert recording.start_utc == datetime(2021, 3, 2, 10, 20, 30, 250000, UTC)
    assert recording.gaps == ()


def test_records_that_were_reserved_and_never_written_are_no_samples(tmp_path):
    path = write_gapped_edf(tmp_path / "a.edf", X)
    path.write_bytes(path.read_bytes() + bytes(2 * 880))
    recording = read_recording(path)
    assert_array_equal(recording.read()[0], X)
    assert "last 2 records" in recording.warnings[-1]


def test_an_interrupted_file_whose_records_cannot_be_placed_is_refused(tmp_path):
    with pytest.raises(EegwatchError, match="record 3 has no start time"):
        read_recording(write_edf(tmp_path / "a.edf", X.T, records=3, notes=starts(0, 5, 2), reserved="EDF+D"))


@pytest.mark.parametrize(
    ("declared", "word"), [(6, "truncated"), (-1, "growing"), (0, "growing"), (2, "growing")]
)
def test_a_cut_or_growing_file_yields_its_whole_records(tmp_path, declared, word):
    path = write_edf(tmp_path / "a.edf", X.T, records=6, declared=declared)
    path.write_bytes(path.read_bytes()[:-901])
    recording = read_recording(path)
    assert_array_equal(recording.read()[0], X[:400])
    assert word in recording.warnings[0]


@pytest.mark.parametrize("each", [{"high": {1: -32768}}, {"digital_low": {1: 32767}}, {"low": {1: "abc"}}])
def test_a_channel_that_cannot_be_calibrated_has_no_values(tmp_path, each):
    recording = read_recording(write_edf(tmp_path / "a.edf", X.T, records=6, each=each))
    samples, _ = recording.read()
    assert np.isnan(samples[:, 1]).all() and "F7" in recording.warnings[0]
    assert_array_equal(samples[:, [0, 2, 3]], X[:, [0, 2, 3]])


def test_units_in_any_encoding_and_an_inverted_range(tmp_path):
    each = {
        "unit": {0: "µV".encode(), 1: b"\xb5V", 2: "mV", 3: "counts"},
        "low": {0: 32768},
        "high": {0: -32767},
    }
    path = write_edf(tmp_path / "a.edf", X.T, records=6, each=each)
    assert_array_equal(read_recording(path).read()[0], X * [-1, 1, 1000, np.nan])
    assert_array_equal(read_recording(path, unit="uV").read()[0], X * [-1, 1, 1, 1])


def test_mixed_rates_come_to_the_rate_of_most_eeg_however_they_are_read(tmp_path):
    def wave(rate, hz=7):
        return 1000 * np.sin(2 * np.pi * hz * np.arange(6 * rate) / rate)

    # The 93 Hz would fold onto 7 Hz without a filter.
    signals = [wave(100), wave(100), wave(250) + wave(250, 93), wave(50), np.arange(6), np.full(2400, 5)]
    labels = ["Fp1", "F7", "T7", "P7", "SpO2", "ECG"]
    recording = read_recording(write_edf(tmp_path / "a.edf", signals, labels, records=6))
    samples, _ = recording.read()
    assert recording.rate_hz == 100
    assert_allclose(samples[50:-50, 2:4], np.c_[wave(100), wave(100)][50:-50], atol=5)
    assert_array_equal(samples[:, 4:], np.c_[np.arange(600) // 100, np.full(600, 5)])
    assert_allclose(np.vstack([recording.read(0, 3)[0], recording.read(3)[0]]), samples, atol=1e-9)


def test_a_long_file_is_read_in_little_memory(tmp_path):
    path = write_edf(tmp_path / "a.bdf", X.T, records=1, bdf=True, declared=10_000)
    with path.open("r+b") as file:
        file.truncate(1280 + 7200 * 10_000)  # 192 MB as floats
    tracemalloc.start()
    count = sum(len(chunk.times_s) for chunk in read_recording(path).chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 6_000_000 and peak < 20e6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"total": 9999}, "9999 channels"),
        ({"total": -3}, "not a count"),
        ({"record_s": "0.000001"}, "100000 Hz"),
        ({"record_s": 0}, "record duration"),
        ({"header_bytes": 99999999}, "header size"),
        ({"each": {"count": dict.fromkeys(range(4), 99999999)}}, "past the limit"),
        ({"each": {"count": {0: 99999}}}, "no whole data record"),
    ],
)
def test_impossible_headers_are_refused(tmp_path, fields, message):
    with pytest.raises(EegwatchError, match=message):
        read_recording(write_edf(tmp_path / "a.edf", X.T, records=6, **fields))
