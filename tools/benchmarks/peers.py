"""Each kernel against the fastest other implementation found, with the values compared first."""

import warnings
from dataclasses import astuple
from importlib.metadata import version

import accrqa
import antropy
import emd
import numpy as np
import PyEMD
from numpy.testing import assert_allclose
from scipy.linalg import solveh_banded
from scipy.signal import butter
from scipy.sparse import diags
from scipy.spatial import ConvexHull

from benchmarks.common import RADIUS_SD, RATE_HZ, WINDOW, figure, milliseconds, race
from eegwatch import features

CHANNELS = 8
SIFTS = 10
WEIGHT_UV, ITERATIONS = 0.8, 30


def against_peers(eeg):
    yield "6000 samples, one thread", "Ours", "Peer", "Its time", "Times as fast"
    windows = eeg.windows(CHANNELS)
    for contest in (rqa, sample_entropy, approximate_entropy, imfs, lpf_tvd, stationplot, higuchi, katz):
        title, ours, peers, check = contest(windows)
        for x in windows:
            check(x)
        ours_s, *peers_s = race([ours, *peers.values()], windows, rounds=3 if contest is rqa else 7)
        for name, peer_s in zip(peers, peers_s, strict=True):
            yield title, milliseconds(ours_s), name, milliseconds(peer_s), figure(peer_s / ours_s)


def named(package):
    return f"{package} {version(package)}"


def rqa(windows):
    def ours(x):
        return features.rqa(x, 3, 10, RADIUS_SD * x.std(), theiler=0)  # AccRQA counts the main diagonal

    def peer(x):
        rule = (x, 10, 3, 2, float(RADIUS_SD * x.std()), accrqa.accrqaDistance("euclidean"))
        options = {"comp_platform": accrqa.accrqaCompPlatform("cpu"), "tidy_data": False}
        determinism, mean_diagonal, _, entropy, rate = accrqa.DET(*rule, **options).ravel()
        laminarity, trapping_time, *_ = accrqa.LAM(*rule, calculate_ENTR=False, **options).ravel()
        return rate, determinism, laminarity, mean_diagonal, entropy, trapping_time

    def check(x):
        assert_allclose(astuple(ours(x))[:6], peer(x), rtol=1e-9)

    rate = np.mean([ours(x).recurrence_rate for x in windows])
    return f"RQA, all measures (RR {rate:.2f})", ours, {named("accrqa"): peer}, check


def plain_contest(title, ours, peer):
    return title, ours, {named("antropy"): peer}, lambda x: assert_allclose(ours(x), peer(x), rtol=1e-8)


def sample_entropy(_):
    return plain_contest("Sample entropy", features.sample_entropy, antropy.sample_entropy)


def approximate_entropy(_):
    return plain_contest("Approximate entropy", features.approximate_entropy, antropy.app_entropy)


def higuchi(_):
    return plain_contest("Higuchi dimension", features.higuchi_fd, lambda x: antropy.higuchi_fd(x, 6))


def katz(_):
    return plain_contest("Katz dimension", features.katz_fd, antropy.katz_fd)


def imfs(_):
    warnings.filterwarnings("ignore", module="emd")

    def ours(x):
        return features.emd(x, 4, sifts=SIFTS)

    def by_emd_signal(x):
        return PyEMD.EMD(FIXE=SIFTS).emd(x, max_imf=4)[:4]

    def by_emd(x):
        return emd.sift.sift(x, max_imfs=4, imf_opts={"stop_method": "fixed", "max_iters": SIFTS}).T[:4]

    def check(x):
        # The peers do not agree on which plateaus are extrema, so the signal is given none.
        x = x + 1e-6 * np.sin(np.arange(WINDOW))
        assert_allclose(ours(x), by_emd_signal(x), atol=1e-6)
        # emd pads the ends in another way.
        assert_allclose(ours(x)[0, 1000:-1000], by_emd(x)[0, 1000:-1000], atol=1e-3)

    peers = {named("EMD-signal"): by_emd_signal, named("emd"): by_emd}
    return f"EMD, four IMFs, {SIFTS} sifts each", ours, peers, check


def lpf_tvd(_):
    """The peer is given its matrices ready made, and solves one banded system a step as we do."""
    b, a = (np.correlate(c, c, "full") for c in butter(2, 40, "highpass", fs=RATE_HZ))
    b1, rows = -np.cumsum(b)[:-1], WINDOW - 4
    big_a = diags(a, range(-2, 3), (rows, rows)).tocsr()
    squared = big_a @ big_a
    bands = np.array([np.pad(squared.diagonal(k), (0, k)) for k in range(5)])

    def peer(y):
        by, steps = np.correlate(y, b), np.abs(np.diff(y))
        steps = np.maximum(steps, 0.01 * steps.mean())
        for _ in range(ITERATIONS):
            scales, system = np.abs(steps) / WEIGHT_UV, bands.copy()
            for k in range(4):
                system[k] += np.correlate(scales[k:], b1[k:] * b1[: 4 - k])
            z = solveh_banded(system, by, lower=True, overwrite_ab=True, check_finite=False)
            steps = scales * np.convolve(z, b1)
        return y - np.pad(big_a @ z, 2)

    def ours(y):
        return features.lpf_tvd(y, RATE_HZ, weight=WEIGHT_UV, iterations=ITERATIONS)

    def check(y):  # the same iterates, and so the same cost
        assert_allclose(ours(y), peer(y), atol=1e-7)

    return f"LPF-TVD, {ITERATIONS} iterations", ours, {"scipy's solveh_banded": peer}, check


def stationplot(_):
    def peer(x):
        hull = ConvexHull(np.column_stack([np.diff(x)[:-1], np.diff(x, 2)]))
        return hull.volume, hull.area

    def check(x):
        plot = features.stationplot(x)
        assert_allclose((plot.area, plot.perimeter), peer(x), rtol=1e-10)

    return "StationPlot, 2-D measures", features.stationplot, {"scipy's Qhull": peer}, check
