"""BrainVision, EEGLAB, FIF, Nicolet, Nihon Kohden, Persyst and XDF."""

import shutil
import struct

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from eegwatch import EegwatchError, read_recording
from tests.sources.writers import LABELS, noise, write_persyst, write_xdf

X = noise(600)
STAMPS = 1000 + np.r_[0:300, 800:1100] / 100


def notes(recording):
    return [(round(note.onset_s, 3), note.text) for note in recording.annotations]


def write_brainvision(folder, units=("µV",) * 4, markers="", count=4):
    channels = "".join(f"Ch{n + 1}={LABELS[n]},,1,{unit}\n" for n, unit in enumerate(units))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
        f"MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={count}\n"
        f"SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        encoding="utf-8",
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20210302102030000000\n{markers}"
    )
    X.astype("<i2").tofile(folder / "a.eeg")
    return folder / "a.vhdr"


def test_a_paused_brainvision_recording_has_a_gap(tmp_path):
    write_brainvision(
        tmp_path, markers="Mk2=New Segment,,301,1,0,20210302102038000000\nMk3=Comment,hi,401,1,0\n"
    )
    recording = read_recording(tmp_path / "a.eeg")
    assert (recording.format, recording.gaps, recording.warnings) == ("BrainVision", ((3, 5),), ())
    assert notes(recording)[-1] == (9, "Comment/hi")
    assert_allclose(recording.read()[0], X)


def test_brainvision_units_in_every_spelling(tmp_path):
    recording = read_recording(write_brainvision(tmp_path, units=("\u03bcV", "mV", "V", "ARU")))
    assert_allclose(recording.read()[0], X * [1, 1e3, 1e6, np.nan])


def test_brainvision_files_that_were_renamed_cut_short_and_repeat_a_label(tmp_path):
    folder = tmp_path / "100% größer"
    folder.mkdir()
    text = write_brainvision(folder).read_text("utf-8").replace("P7", "T7").replace("=a.", "=old.")
    (folder / "a.vhdr").write_text(text.replace("[Binary", "DataPoints=900\n[Binary"), "utf-8")
    recording = read_recording(folder / "a.vhdr")
    assert recording.labels == ("Fp1", "F7", "T7", "T7") and "6 s of 9 s" in recording.warnings[0]
    assert_allclose(recording.read()[0], X)


def test_brainvision_refusals(tmp_path):
    with pytest.raises(EegwatchError, match="2000000000 channels"):
        read_recording(write_brainvision(tmp_path, count=2_000_000_000))
    write_brainvision(tmp_path).with_suffix(".eeg").unlink()
    with pytest.raises(EegwatchError, match=r"a\.eeg"):
        read_recording(tmp_path / "a.vhdr")


@pytest.mark.parametrize("name", ["a_raw.fif", "a.fif.gz"])
def test_fif_times_count_from_its_first_sample_and_skips_are_gaps(tmp_path, name):
    info = mne.create_info([*LABELS[:3], "EEG 061"], 100, ["eeg", "eeg", "eeg", "eog"])
    raw = mne.io.RawArray(X.T * 1e-6, info, first_samp=5000, verbose="error")
    raw.set_annotations(mne.Annotations([2, 4.5], [1, 0], ["BAD_ACQ_SKIP", "blink"]))
    raw.save(tmp_path / name, verbose="error")
    recording = read_recording(tmp_path / name)
    assert [channel.kind for channel in recording.channels] == ["eeg", "eeg", "eeg", "eog"]
    assert (recording.gaps, notes(recording)[-1]) == (((2, 1),), (4.5, "blink"))
    assert_allclose(recording.read()[0], X[np.r_[0:200, 300:600]], atol=1e-4)


@pytest.mark.parametrize("inside", [True, False])
def test_eeglab_with_its_samples_inside_or_in_a_truncated_file_beside(tmp_path, inside):
    X[:450].astype("<f4").tofile(tmp_path / "a.fdt")
    fields = {
        "data": X.T if inside else "a.fdt",
        "chanlocs": np.rec.fromarrays([LABELS], names=["labels"]),
        "event": np.rec.fromarrays([["boundary", "x"], [200.5, 301.0]], names=["type", "latency"]),
    }
    scipy.io.savemat(tmp_path / "a.set", {"nbchan": 4, "pnts": 600, "trials": 1, "srate": 100.0, **fields})
    recording = read_recording(tmp_path / "a.set")
    assert_allclose(recording.read()[0], X if inside else X[:450], atol=1e-4)
    assert ["truncated" in text for text in recording.warnings] == ([False] if inside else [True, False])
    assert "joined at 1" in recording.warnings[-1]


def test_nicolet(tmp_path):
    (X * 2).astype("<i2").tofile(tmp_path / "a.data")
    (tmp_path / "a.head").write_text(
        "start_ts=2015-01-01 12:00:00.000\nnum_samples=600\nsample_freq=100\nconversion_factor=0.5\n"
        "num_channels=4\nelec_names=[FP1,F7,T3,ECG]\n"
    )
    recording = read_recording(tmp_path / "a.head")
    assert [channel.name for channel in recording.channels] == ["Fp1", "F7", "T7", "ECG"]
    assert_allclose(recording.read()[0], X)


@pytest.mark.parametrize(("second", "gaps"), [("33", ()), ("38", ((3, 5),))])
def test_nihon_kohden_blocks_are_placed_by_their_clocks(tmp_path, second, gaps):
    raw = bytearray(0x17FE)
    raw[:16] = raw[0x81:0x91] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", raw, 0x91, 1, 0x400)
    raw[0x411] = 2
    for number, (clock, part) in enumerate([("30", X[:300]), (second, X[300:])]):
        struct.pack_into("<I", raw, 0x412 + 20 * number, len(raw))
        raw += (
            b"\1".ljust(0x14, b"\0") + bytes.fromhex(f"2103021020{clock}") + struct.pack("<HI6xB", 100, 30, 4)
        )
        raw += b"".join(struct.pack("B9x", code) for code in (0, 10, 12, 14))
        raw += (np.c_[part, np.zeros(300)] + 0x8000).astype("<u2").tobytes()
    (tmp_path / "a.EEG").write_bytes(raw)
    recording = read_recording(tmp_path / "a.EEG")
    assert ([channel.name for channel in recording.channels], recording.gaps) == (list(LABELS), gaps)
    assert_allclose(recording.read(1)[0], X[100:] * 3200 / 32768, atol=1e-3)


def test_persyst_equals_mne(tmp_path):
    path = write_persyst(tmp_path / "a.lay", X, "[Comments]\n1.5,2,0,100,spike, left\n")
    recording, theirs = read_recording(path), mne.io.read_raw_persyst(path, verbose="error")
    assert_allclose(recording.read()[0], theirs.get_data().T * 1e6)
    assert notes(recording) == list(
        zip(theirs.annotations.onset, theirs.annotations.description, strict=True)
    )
    assert (recording.labels[0], recording.start_utc) == ("Fp1-Ref", theirs.info["meas_date"])


def test_persyst_with_a_header_and_a_pause_across_midnight(tmp_path):
    recording = read_recording(
        write_persyst(tmp_path / "a.lay", X, "[SampleTimes]\n0=86398\n300=6\n", skipped=6)
    )
    assert recording.gaps == ((3, 5),)
    assert_array_equal(recording.read()[0], X)


def test_xdf_with_markers_a_gap_and_other_streams(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf",
        ("cues", "Markers", 0, [], "", [1001.5, 1005, 1009], [["go"], ["away"], ["back"]]),
        ("motion", "Accelerometer", 100, "xyz", "g", STAMPS, X[:, :3]),
        ("amp", "EEG", 100, LABELS, "millivolts", STAMPS, X),
    )
    recording = read_recording(path)
    assert (recording.labels, recording.warnings) == (LABELS, ())
    assert_allclose(recording.gaps, [(3, 5)])
    assert_array_equal(recording.read()[0], X * 1000)
    assert notes(recording) == [(1.5, "go"), (5, "away"), (9, "back")]

    path.write_bytes(path.read_bytes()[:-7])
    recording = read_recording(path)
    assert_array_equal(recording.read()[0], X[:500] * 1000)
    assert "truncated" in recording.warnings[0]


def test_two_eeg_streams_in_an_xdf_file_are_not_guessed_between(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf", *((name, "EEG", 100, LABELS, "uV", STAMPS, X + n) for n, name in enumerate("ab"))
    )
    with pytest.raises(EegwatchError, match=r"1: 'a'.*2: 'b'.*--xdf-stream"):
        read_recording(path)
    assert_array_equal(read_recording(path, stream="b").read()[0], X + 1)
    assert_array_equal(read_recording(path, stream="1").read()[0], X)


@pytest.mark.parametrize(
    "edit", [lambda text: b"\xef\xbb\xbf" + text, lambda text: text.replace(b"\n", b"\n\n")]
)
@pytest.mark.parametrize(
    ("folder", "recording", "header"), [("nihon-kohden", "*.EEG", "*.21E"), ("nicolet", "*.data", "*.head")]
)
def test_a_header_that_mne_would_misread_is_refused(real_data, tmp_path, folder, recording, header, edit):
    copy = shutil.copytree(real_data("formats") / folder, tmp_path / folder, copy_function=shutil.copyfile)
    (edited,) = copy.glob(header)
    edited.write_bytes(edit(edited.read_bytes()))
    with pytest.raises(EegwatchError, match="byte-order mark or blank lines"):
        read_recording(next(copy.glob(recording)))
