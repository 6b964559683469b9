import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegwatch.conditioning.block import Block
from eegwatch.conditioning.timeline import Break, Timeline

RATE_HZ = 200


def run(stamps_s, *, rate_hz=RATE_HZ, cuts=(), longest_gap_s=np.inf, values=None):
    values = np.arange(len(stamps_s), dtype=float) if values is None else values
    timeline, pieces = Timeline(rate_hz), []
    for some, stamps in zip(np.split(values[:, None], cuts), np.split(stamps_s, cuts), strict=True):
        pieces += timeline.push(some, stamps, longest_gap_s)
    pieces += timeline.flush()
    blocks = [piece for piece in pieces if isinstance(piece, Block)]
    return timeline, blocks, [piece for piece in pieces if isinstance(piece, Break)]


def steady(seconds, rate_hz=RATE_HZ):
    return 86400.25 + np.arange(round(seconds * rate_hz)) / rate_hz


def without(stamps_s, start_s, length_s):
    first = round(start_s * RATE_HZ)
    return np.delete(stamps_s, slice(first, first + round(length_s * RATE_HZ)))


@pytest.mark.parametrize("rate_hz", [90, 173.61, 256, 5000])
def test_clean_stamps_give_whole_seconds_and_every_sample(rate_hz):
    stamps_s = steady(10.5, rate_hz)
    _, blocks, breaks = run(stamps_s, rate_hz=rate_hz)
    assert [block.end_s for block in blocks if block.whole] == list(range(1, 11))
    assert np.vstack([block.samples_uv for block in blocks]).ravel().tolist() == list(range(len(stamps_s)))
    assert all(block.samples_uv[-1, 0] / rate_hz < block.end_s for block in blocks)
    assert not breaks


def jittered(stamps_s):
    return stamps_s + np.repeat(np.random.default_rng(1).exponential(0.01, len(stamps_s) // 10), 10)


UNHELPFUL_STAMPS = {
    "one a chunk": lambda t: np.repeat(t[39::40], 40),
    "one every two seconds": lambda t: np.repeat(t[::400], 400),
    "never advancing": np.zeros_like,
    "frozen for a while": lambda t: np.where((t > t[1000]) & (t < t[1700]), t[1000], t),
    "missing": lambda t: np.where(np.arange(len(t)) % 7, t, np.nan),
    "rounded": lambda t: np.round(t * 256) / 256,
    "jittered": jittered,
}


@pytest.mark.parametrize("kind", UNHELPFUL_STAMPS)
def test_unhelpful_stamps_lose_and_invent_nothing(kind):
    timeline, blocks, breaks = run(UNHELPFUL_STAMPS[kind](steady(30)))
    assert not breaks
    assert [block.end_s for block in blocks] == pytest.approx(list(range(1, 31)), abs=0.02)
    assert timeline.wrong_rate_hz is None


def test_a_brief_loss_is_bridged_by_a_line():
    stamps_s = without(steady(20), 5.3, 0.25)
    _, blocks, breaks = run(stamps_s, values=stamps_s - stamps_s[0])
    assert breaks == [Break("bridged", 5.3, 0.25)]
    assert np.vstack([block.samples_uv for block in blocks]).ravel() == pytest.approx(
        np.arange(4000) / RATE_HZ
    )
    assert [block.bridged for block in blocks if block.bridged] == [50]


def test_a_longer_loss_restarts_and_keeps_recording_time():
    _, blocks, breaks = run(without(steady(20), 5.3, 0.3))
    assert breaks == [Break("gap", 5.3, 0.3)]
    assert [(b.start_s, b.end_s, b.whole, b.restarts) for b in blocks[5:7]] == [
        (5, 5.3, False, False),
        (5.6, 6.6, True, True),
    ]


def test_losses_beyond_a_twentieth_of_a_window_restart_it():
    stamps_s = steady(20)
    for start_s in (9, 7, 5, 3):
        stamps_s = without(stamps_s, start_s, 0.2)
    timeline, _, breaks = run(stamps_s)
    assert [found.kind for found in breaks] == ["bridged"] * 3 + ["gap"]
    assert timeline.wrong_rate_hz is None


@pytest.mark.parametrize("jump_s", [7200, -7200])
def test_a_jump_with_no_pause_is_only_a_clock_step(jump_s):
    stamps_s = steady(20)
    stamps_s[1500:] += jump_s
    _, blocks, breaks = run(stamps_s, longest_gap_s=1.0)
    assert [(found.kind, round(found.length_s)) for found in breaks] == [("clock_step", jump_s)]
    assert [block.end_s for block in blocks] == list(range(1, 21))


@pytest.mark.parametrize("drift", [1e-4, -1e-4])
def test_times_follow_a_drifting_clock_for_eight_hours(drift):
    _, blocks, breaks = run(steady(8 * 3600, 10) * (1 + drift), rate_hz=10)
    assert not breaks
    assert blocks[-1].end_s == pytest.approx(8 * 3600 * (1 + drift), abs=0.02)


@pytest.mark.parametrize("true_hz", [110, 180, 250, 400])
@pytest.mark.parametrize("back_dated", [False, True])
def test_a_wrong_rate_is_measured(true_hz, back_dated):
    stamps_s = steady(20, true_hz)
    if back_dated:  # as LSL stamps a chunk: its last sample by the clock, the rest by the nominal rate
        stamps_s = np.repeat(stamps_s[9::10], 10) - np.tile(
            np.arange(9, -1, -1) / RATE_HZ, len(stamps_s) // 10
        )
    assert run(stamps_s)[0].wrong_rate_hz == pytest.approx(true_hz, rel=0.03)


@given(st.lists(st.integers(0, 3500), max_size=30), st.sampled_from([np.asarray, jittered]))
def test_chunking_changes_nothing(cuts, spoil):
    stamps_s = without(without(spoil(steady(20)), 12.9, 2.0), 4.95, 0.15)
    _, whole, whole_breaks = run(stamps_s)
    _, blocks, breaks = run(stamps_s, cuts=sorted(cuts))
    assert breaks == whole_breaks
    assert [(b.end_s, b.samples_uv.tolist()) for b in blocks] == [
        (b.end_s, b.samples_uv.tolist()) for b in whole
    ]


@pytest.mark.parametrize("rate_hz", [128, 173.61])
def test_it_says_how_many_samples_complete_the_next_block(rate_hz):
    timeline, rng = Timeline(rate_hz), np.random.default_rng(0)
    for _ in range(20):
        some = int(rng.integers(timeline.samples_due))
        assert not list(timeline.push(np.ones((some, 2)), None))
        assert not list(timeline.push(np.ones((timeline.samples_due - 1, 2)), None))
        assert len(list(timeline.push(np.ones((1, 2)), None))) == 1
