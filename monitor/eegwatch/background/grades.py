"""The finer ACNS grades of continuity, symmetry and prevalence."""

import math

from eegwatch.background.descriptors import ContinuityGrade, SymmetryGrade

SUPPRESSED_UV, LOW_UV, HIGH_UV = 10.0, 20.0, 150.0  # peak to peak, like every voltage of the background
ASYMMETRIC = 0.47  # in power; one side then has 60 % of the other's voltage
MARKED = 0.6  # and here half
MILD_HZ, MARKED_HZ = 0.5, 1.0
BURSTS = 3.0  # the least contrast that shows them
MANY_PAIRS = 5

BRISK_LAG_S = 0.032  # a difference over this long passes theta to beta, and little of blinks or muscle


def attenuated_share(voltage_uv: list[float], brisk: list[float]) -> float:
    """Of half seconds, those under half the window's higher voltage.

    The faster activity must fall with it, or the EEG between blinks or K-complexes would count.
    """
    low_uv, slow = sorted(voltage_uv)[-3] / 2, sorted(brisk)[-3] / 2
    return sum(uv < low_uv and own < slow for uv, own in zip(voltage_uv, brisk, strict=True)) / len(brisk)


def continuity_grade(suppressed: float, attenuated: float) -> ContinuityGrade:
    """Both are shares of the last minute, and much of the same time may be in both."""
    low = max(suppressed, attenuated)
    if low < 0.5:
        return "continuous" if low < 0.01 else "nearly continuous" if low < 0.1 else "discontinuous"
    if suppressed > 0.99:
        return "suppressed"
    return "burst-suppression" if suppressed >= low / 2 else "burst-attenuation"


def symmetry_grade(asymmetry: float, gap_hz: float) -> SymmetryGrade:
    if math.isnan(asymmetry):
        return "unknown"
    if abs(asymmetry) >= MARKED or abs(gap_hz) > MARKED_HZ:
        return "marked asymmetry"
    return "mild asymmetry" if abs(asymmetry) >= ASYMMETRIC or abs(gap_hz) >= MILD_HZ else "symmetric"


def prevalence_grade(share: float) -> str:
    grades = ((0.01, "rare"), (0.1, "occasional"), (0.5, "frequent"), (0.9, "abundant"))
    return next((name for limit, name in grades if share < limit), "continuous")
