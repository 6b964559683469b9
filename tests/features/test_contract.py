"""What every function of ``eegwatch.features`` does with awkward input. A new one is covered unasked."""

import inspect

import numpy as np
import pytest

from eegwatch import EegwatchError, features
from tests.features.signals import FUNCTIONS, answer, eeg_like, signal_names

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_function = pytest.mark.parametrize("name", FUNCTIONS)
every_signal = pytest.mark.parametrize(
    ("name", "slot"), [(name, slot) for name in FUNCTIONS for slot in signal_names(name)]
)

COUNT = 160
GOOD = eeg_like(COUNT).round() + 100  # whole numbers from 0 to 255, which every dtype below can hold
GOOD.setflags(write=False)

# Where a flat signal is not undefined.
FLAT = {"lpf_tvd": np.full(COUNT, 0.1), "stationplot": [0, 0, np.nan, np.nan, 0]}


def given(name, slot, signal, other=GOOD[::-1]):
    return answer(name, **(dict.fromkeys(signal_names(name), other) | {slot: signal}))


def is_undefined(result):
    """NaN throughout, or empty."""
    return np.isnan(result).all()


def misaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1)


@every_function
def test_the_docstring_gives_the_answer_for_flat_and_non_finite_input(name):
    words = " ".join(FUNCTIONS[name].__doc__.split())
    assert "flat" in words
    assert "finite" in words


@every_signal
def test_layout_and_type_make_no_difference(name, slot):
    expected = given(name, slot, GOOD.copy())
    assert np.isfinite(expected).any()
    forms = [GOOD, GOOD.tolist(), tuple(GOOD), GOOD[::-1].copy()[::-1], np.column_stack([GOOD, -GOOD])[:, 0]]
    forms += [GOOD.astype(dtype) for dtype in ("u1", "i2", ">i4", "u8", "f2", "f4", ">f8", "g", "O")]
    for form in [*forms, misaligned(GOOD), np.ma.array(GOOD)]:
        np.testing.assert_array_equal(given(name, slot, form), expected)
    np.testing.assert_array_equal(given(name, slot, GOOD > 100), given(name, slot, 1.0 * (GOOD > 100)))


@every_signal
def test_the_input_is_left_as_it_was(name, slot):
    x = GOOD.copy()
    result = given(name, slot, x)
    assert np.array_equal(x, GOOD)
    assert x.flags.writeable
    assert not np.shares_memory(x, result)


@every_signal
def test_a_flat_signal(name, slot):
    result = given(name, slot, np.full(COUNT, 0.1))
    if name in FLAT:
        np.testing.assert_array_equal(result, FLAT[name])
    else:
        assert is_undefined(result)


def test_a_flat_signal_recurs_everywhere_within_a_given_radius():
    assert features.rqa(np.zeros(COUNT), radius=1).recurrence_rate == 1


@every_signal
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, np.ma.masked], ids=str)
def test_one_sample_that_is_not_finite(name, slot, value):
    for place in (0, 77, COUNT - 2):
        x = np.ma.array(GOOD, copy=True)[:-1]
        x[place] = value
        assert is_undefined(given(name, slot, x if value is np.ma.masked else x.data, other=GOOD[1:]))


@every_signal
def test_a_short_signal(name, slot):
    for count in range(26):
        result = given(name, slot, GOOD[:count], other=GOOD[::-1][:count])  # must not raise
        assert count > 2 or is_undefined(result)


@every_signal
@pytest.mark.parametrize(
    "wrong", [3.0, None, "abc", ["1", "2"], [[1, 2], [3]], GOOD.reshape(2, -1), GOOD * 1j], ids=range(7)
)
def test_what_is_not_a_real_signal_is_refused(name, slot, wrong):
    if wrong is None and inspect.signature(FUNCTIONS[name]).parameters[slot].default is None:
        return  # None leaves out an optional signal
    with pytest.raises(EegwatchError, match="signal must be"):
        given(name, slot, wrong)


@every_function
@pytest.mark.parametrize("wrong", [-1, np.nan, np.inf, "many"])
def test_a_bad_option_is_refused_by_name_whatever_the_signal(name, wrong):
    options = set(inspect.signature(FUNCTIONS[name]).parameters) - {"x", "y", "joint"}
    for option in options:
        for signal in (GOOD, []):
            with pytest.raises(EegwatchError, match=option):
                answer(name, **dict.fromkeys(signal_names(name), signal), **{option: wrong})
