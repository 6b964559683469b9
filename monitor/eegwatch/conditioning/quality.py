"""Which inputs can be trusted in the latest window, and what is wrong with the others."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegwatch.arrays import Bools, Floats
from eegwatch.conditioning import plausibility
from eegwatch.conditioning.contact import Contact, middle
from eegwatch.conditioning.filters import BandPass
from eegwatch.conditioning.montage import Derivation
from eegwatch.conditioning.plausibility import FEWEST_FOR_SPREAD, Spectra
from eegwatch.conditioning.window import BEDSIDE, HOP_S, WINDOW_S
from eegwatch.sources.labels import electrodes_of

HUGE = "implausibly large"
POPS = "electrode pops"
BRIDGED = "bridged"
BAD_REFERENCE = "noise on every electrode"
REFERENCE = "reference"  # the key under which that fault is reported; it takes no channel away

HUGE_UV = 3000.0
POP_UV = 80.0  # within three samples
SETTLE_HOPS = 2  # for the high-pass to ring down after a step
HOLD_HOPS = 3  # noise that passes for EEG in one window by chance gets no score
SHORTEST_SPECTRUM_S = 8


@dataclass(frozen=True)
class Findings:
    faults: Mapping[str, str]  # by input, or by pair where its two electrodes cannot be told apart
    peak_uv: float = 0.0  # of a typical input


class Quality:
    def __init__(self, inputs: Sequence[str], pairs: Sequence[Derivation], rate_hz: float) -> None:
        self._inputs, self._rate_hz = tuple(inputs), rate_hz
        electrodes = [set(electrodes_of(name)) or {name} for name in inputs]
        self._referential = np.array([len(some) == 1 for some in electrodes])
        self._independent = _independent(electrodes)
        self._pairs = [pair for pair in pairs if pair.plus in inputs and pair.minus in inputs]
        self._ends = np.array([[inputs.index(p.plus), inputs.index(p.minus)] for p in self._pairs], dtype=int)
        self._independent_pairs = _independent([{pair.plus, pair.minus} for pair in self._pairs])
        self._contact = Contact(rate_hz, self._referential.tolist())
        self.restart()

    def restart(self) -> None:
        self._contact.restart()
        self.band_pass = BandPass(self._rate_hz, BEDSIDE, WINDOW_S)
        # For each hop: every input's peak, power, largest step and largest lone step; and the common power.
        self._hops: deque[Floats] = deque(maxlen=WINDOW_S // HOP_S + SETTLE_HOPS)
        self._earlier: deque[Mapping[str, str]] = deque(maxlen=HOLD_HOPS)

    def push(self, samples_uv: Floats) -> Floats:
        """Take one hop of raw samples x inputs. Returns it with every value finite."""
        finite_uv = self._contact.push(samples_uv)
        fresh = len(self.band_pass.push(finite_uv))
        own_uv = self.band_pass.recent_uv[:, -fresh - 3 :].copy()
        common_uv = np.zeros(1)
        if self._referential.sum() >= 3:
            common_uv = middle(own_uv[self._referential])
            own_uv[self._referential] -= common_uv
        steps_uv = np.abs(own_uv[:, 3:] - own_uv[:, :-3])
        largest_uv = steps_uv.max(axis=1)
        # A discharge has a field. A pop is in one electrode, which up to three bipolar inputs share.
        sharing = 1 if self._referential.all() else 3
        lone_uv = np.zeros(len(own_uv))
        if len(own_uv) > sharing + 1:
            others_uv = np.sort(steps_uv[:, steps_uv.argmax(axis=1)], axis=0)[-sharing - 1]
            lone_uv = np.where(largest_uv > 4 * others_uv, largest_uv, 0.0)
        peak_uv, power = np.abs(own_uv).max(axis=1), np.mean(own_uv**2, axis=1)
        common = np.full(len(own_uv), np.mean(common_uv**2))
        self._hops.append(np.stack([peak_uv, power, middle(steps_uv, axis=1), lone_uv, common]))
        return finite_uv

    def missing(self) -> Findings:
        return Findings(
            {name: fault for name, fault in zip(self._inputs, self._contact.missing(), strict=True) if fault}
        )

    def assess(self) -> Findings:
        """Call once a hop."""
        hops = np.stack(self._hops, axis=1)
        peak_uv, power, step_uv, lone_uv, common = hops[:, -WINDOW_S // HOP_S :]
        rms_uv = np.sqrt(middle(power))
        huge = hops[0].max(axis=0) > HUGE_UV
        pops = lone_uv.max(axis=0) > np.maximum(POP_UV, 15 * middle(step_uv))
        raw = zip(self._inputs, self._contact.faults(rms_uv), huge.tolist(), pops.tolist(), strict=True)
        faults = {name: word for name, fault, big, pop in raw if (word := fault or HUGE * big or POPS * pop)}

        spectral = self._spectral_faults(np.array([name not in faults for name in self._inputs]))
        for earlier in (spectral, *reversed(self._earlier)):
            faults = {**earlier, **faults}
        self._earlier.append(spectral)
        if np.sqrt(middle(common)[0]) > max(100.0, 8 * float(middle(rms_uv))):
            faults[REFERENCE] = BAD_REFERENCE
        return Findings(faults, float(middle(peak_uv.max(axis=0))))

    def _spectral_faults(self, good: Bools) -> dict[str, str]:
        recent_uv = self.band_pass.recent_uv
        if recent_uv.shape[1] < SHORTEST_SPECTRUM_S * BEDSIDE.rate_hz or not good.any():
            return {}
        spectra = plausibility.spectra_of(recent_uv, BEDSIDE.rate_hz)
        if not self._pairs:
            return _implausible(self._inputs, spectra, good, self._independent)

        # Judge electrodes only by what a bad reference cannot spoil: whether they resemble the others.
        faults: dict[str, str] = {}
        if good.sum() >= FEWEST_FOR_SPREAD:
            alone = plausibility.unrelated(spectra, self._independent & good) & good
            if 0 < alone.sum() <= 0.7 * good.sum():
                rms_uv = spectra.rms_uv()
                faults = {self._inputs[i]: plausibility.noise_word(rms_uv[i]) for i in np.flatnonzero(alone)}
                good = good & ~alone
        plus, minus = self._ends.T
        pairs = Spectra(spectra.values[plus] - spectra.values[minus], spectra.per_hz)
        names, whole = [pair.name for pair in self._pairs], good[plus] & good[minus]
        return {**_implausible(names, pairs, whole, self._independent_pairs), **faults}


def _independent(electrodes: Sequence[set[str]]) -> Bools:
    return np.array([[a.isdisjoint(b) for b in electrodes] for a in electrodes], dtype=bool)


def _implausible(names: Sequence[str], spectra: Spectra, good: Bools, independent: Bools) -> dict[str, str]:
    if not good.any():
        return {}
    words, rms_uv = plausibility.size_faults(spectra), spectra.rms_uv()
    large_uv = np.sort(rms_uv[good])[3 * int(good.sum()) // 4]
    for index in np.flatnonzero(rms_uv < min(1.0, large_uv / 10)):
        words[index] = BRIDGED
    noise = plausibility.level(spectra) & good
    if good.sum() >= FEWEST_FOR_SPREAD:
        alone = plausibility.unrelated(spectra, independent & good) & good
        rhythmless = alone.sum() > 0.8 * good.sum() and not plausibility.has_rhythm(
            Spectra(spectra.values[good], spectra.per_hz)
        )
        # Muscle can level a few channels of real EEG, which then still resemble their neighbours.
        noise = good if rhythmless or noise.sum() > 0.75 * good.sum() else noise & alone
    for index in np.flatnonzero(noise):
        words[index] = words[index] or plausibility.noise_word(rms_uv[index])
    return {name: word for name, word, is_good in zip(names, words, good, strict=True) if word and is_good}


def contact_faults(samples_uv: Floats, rate_hz: float) -> list[str]:
    """For each column of the latest raw samples, "" or its fault. Needs no labels, so it suits set-up."""
    names = [f"input {column}" for column in range(samples_uv.shape[1])]
    hop = round(HOP_S * rate_hz)
    hops = min(len(samples_uv) // hop, WINDOW_S // HOP_S)
    if not hops:
        return ["too little signal yet"] * len(names)
    quality = Quality(names, (), rate_hz)
    for block_uv in np.split(samples_uv[len(samples_uv) - hops * hop :], hops):
        quality.push(block_uv)
    faults = quality.assess().faults
    return [faults.get(name, "") for name in names]
