"""Channel labels: which electrode or pair a label means, however it is spelt, and where that lies."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from eegwatch.sources.signal import Channel

CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fz", "Cz", "Pz"),
)
BIPOLAR_PAIRS = tuple(f"{front}-{back}" for chain in CHAINS for front, back in pairwise(chain))

# Seen from above, nose at (0, 1), right ear at (1, 0); the unit circle runs through nasion and inion.
POSITIONS = {
    "Fp1": (-0.25, 0.76), "Fp2": (0.25, 0.76),
    "F7": (-0.65, 0.47), "F3": (-0.33, 0.41), "Fz": (0.0, 0.4), "F4": (0.33, 0.41), "F8": (0.65, 0.47),
    "T7": (-0.8, 0.0), "C3": (-0.4, 0.0), "Cz": (0.0, 0.0), "C4": (0.4, 0.0), "T8": (0.8, 0.0),
    "P7": (-0.65, -0.47), "P3": (-0.33, -0.41), "Pz": (0.0, -0.4), "P4": (0.33, -0.41), "P8": (0.65, -0.47),
    "O1": (-0.25, -0.76), "O2": (0.25, -0.76),
}  # fmt: skip

_ROWS = "N Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I Sp Cb"
_PLACES = ("z", *(f"{number}{half}" for number in range(1, 13) for half in ("", "h")))
_EARS = ("A1", "A2", "M1", "M2")
_ELECTRODES = {
    **{(row + place).upper(): row + place for row in _ROWS.split() for place in _PLACES},
    **{ear: ear for ear in _EARS},
    **{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"},
}
_SLIPS = {"01": "O1", "02": "O2"}  # a zero for the letter, as in some CHB-MIT files

_KINDS = (
    ("ecg", r"E[CK]G\w*"),
    ("eog", r"\w?[HV]?EOG\w*|[HV]EO[GLRU]?|[LR]OC\d*|[LR]U[EC]|[LR]LC|EYE\w*"),
    ("emg", r"\w?EMG\w*|CHIN\w*"),
    ("trigger", r"STATUS|\w?TRIG\w*|TRG\d*|STIM?\d*|MARK\w*|MKR?\d*|EVENTS?|PHO(TIC|T|TO)?"),
    (
        "other",
        r"IMP\w*|QUALITY|CQ|EQ|HSI|POW|DELTA|THETA|ALPHA|BETA|GAMMA|RESP\w*|TEMP\w*|S[AP]O2|PULSE|PLETH|"
        r"AUX\d*|ACC\w*|GYRO\w*|DC\d*|GSR\d*|IBI|BURSTS|SUPPR|COUNTER|BATTERY|INTERPOLATED|TIME\w*",
    ),
)
# Words that may stand before an electrode: a signal type, or the number of an input.
_PREFIX = re.compile(r"EEG\d*|POL|RAW|(CH|CHAN|CHANNEL)\d*|\d+")
_REFERENCE = re.compile(
    r"REF\w*|[LR]E|AVG?|AVE\w*|AVR|C?AR|L[MA]|ORG|CMS|GND|G[12]|EEG|[AM]12|[AM]1[AM]2|\d+"
)
# EEG that does not say where it was taken: "EEG 001", "Ch3", "EXG Channel 6", "E12", "#1".
_NUMBERED = re.compile(r"(EXG\W*(?=CH))?((CH|CHAN|CHANNEL|ELECTRODE|E|#)[\W_]*)?\d+")
_UNIT = re.compile(r"\s*[(\[]\s*([µμunm]?V|(?:micro|milli)?volts?)\s*[)\]]\s*$", re.IGNORECASE)


def describe_channels(labels: Sequence[str]) -> tuple[Channel, ...]:
    """What each label means. Labels are read together, since C3 beside C32 is not the 10-20 C3.

    A referential channel is named after its electrode, a bipolar one after both, in the label's order.
    Channels that repeat one another get the same name.
    """
    words = [_words(label) for label in labels]
    banks = _banks(words)
    on_scalp = sum(any(word in _ELECTRODES for word in some) for some in words) > len(words) / 2
    channels = [_describe(label, some, banks, on_scalp) for label, some in zip(labels, words, strict=True)]
    return _without_common_reference(channels)


def electrodes_of(name: str) -> tuple[str, ...]:
    """The one or two electrodes in a channel's name, or none if it names no place on the head."""
    parts = tuple(name.split("-"))
    return parts if len(parts) <= 2 and all(_ELECTRODES.get(part.upper()) == part for part in parts) else ()


def side_of(name: str) -> str:
    """ "left", "right" or "midline" for an electrode or pair; "" if unknown or across the midline."""
    sides = {
        "midline" if part.endswith("z") else "left" if int(part.rstrip("h")[-1]) % 2 else "right"
        for part in electrodes_of(name)
    }
    if len(sides) == 2:
        sides.discard("midline")
    return sides.pop() if len(sides) == 1 else ""


def unit_in_label(label: str) -> str:
    """The unit of a column headed like "Fp1 (mV)", or ""."""
    found = _UNIT.search(label)
    return found[1] if found else ""


def _words(label: str) -> list[str]:
    words = re.findall(r"[A-Z0-9]+", _UNIT.sub("", label).upper())
    return [part for word in words for part in _unjoined(word)]


def _unjoined(word: str) -> tuple[str, ...]:
    """Splits "C3A2", "FP1F7" and "EEGFP1"."""
    for cut in range(2, min(len(word) - 1, 6)):
        first, second = word[:cut], word[cut:]
        if (first in _ELECTRODES or first == "EEG") and (second in _ELECTRODES or second == "REF"):
            return first, second
    return (word,)


def _banks(words: Sequence[list[str]]) -> set[str]:
    """The letters that number inputs in a run, as BioSemi's A1 to H32 and implanted grids do."""
    present = {word for some in words for word in some}
    letters = {word[0] for word in present if re.fullmatch(r"[A-Z]1", word)} - {"X"}  # X1...: spare inputs
    return {
        letter
        for letter in letters
        if all(f"{letter}{n}" in present for n in range(1, 17 if f"{letter}Z" in _ELECTRODES else 5))
    }


def _describe(label: str, words: list[str], banks: set[str], on_scalp: bool) -> Channel:
    tidy = " ".join(label.split())
    if on_scalp:
        words = [_SLIPS.get(word, word) for word in words]
    # Nihon Kohden's $A1 is a status signal; a bare number among named electrodes is a spare input.
    if "$" in label or (on_scalp and tidy.isdigit() and tidy not in _SLIPS):
        return Channel(label, tidy, "other")
    for kind, pattern in _KINDS:
        if any(re.fullmatch(pattern, word) for word in words):
            return Channel(label, tidy, kind)
    rest = list(words)
    while rest and _PREFIX.fullmatch(rest[0]):
        del rest[0]
    if len(rest) == 2 and rest[0] in ("E1", "E2") and rest[1] in _ELECTRODES:  # as sleep laboratories write
        return Channel(label, tidy, "eog")
    if rest and rest[0][0] in banks and rest[0][1:].isdigit():
        mistakable = rest[0] in _ELECTRODES and rest[0] not in _EARS
        return Channel(label, f"input {tidy}" if mistakable else tidy, "eeg")
    if rest and (name := _site(rest, label)):
        return Channel(label, name, "eeg")
    declared = bool(words) and re.fullmatch(r"EEG\d*", words[0]) and rest[:1] != ["REF"]
    return Channel(label, tidy, "eeg" if declared or _NUMBERED.fullmatch(tidy.upper()) else "other")


def _site(words: list[str], label: str) -> str:
    first = _ELECTRODES.get(words[0])
    if first is None or len(words) == 1:
        return first or ""
    second = _ELECTRODES.get(words[1])
    if second is None:  # a reference by any name, such as CS2, but not "Fp1 power"
        return first if _REFERENCE.fullmatch(words[1]) or re.search(r"[-:/]", label) else ""
    if second == first or (second in _EARS and first not in _EARS):
        return first
    return f"{first}-{second}"


def _without_common_reference(channels: list[Channel]) -> tuple[Channel, ...]:
    """Fp1-Cz, F7-Cz, T7-Cz and so on are a referential montage, though each looks like a pair."""
    pairs = {pair for channel in channels if len(pair := electrodes_of(channel.name)) == 2}
    seconds = Counter(second for _, second in pairs)
    common = {second for second, count in seconds.items() if count >= 3 and count > len(pairs) / 2}

    def renamed(channel: Channel) -> Channel:
        pair = electrodes_of(channel.name)
        # Cz has no channel of its own here, so the midline pairs exist only as they were recorded.
        if len(pair) == 2 and pair[1] in common and channel.name not in ("Fz-Cz", "Pz-Cz"):
            return Channel(channel.label, pair[0], channel.kind)
        return channel

    return tuple(renamed(channel) for channel in channels)
