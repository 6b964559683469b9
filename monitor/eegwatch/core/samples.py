"""What a caller may push, and the one form in which the core takes it."""

import numpy as np
from numpy.typing import ArrayLike

from eegwatch._base.arrays import Floats
from eegwatch._base.errors import EegwatchError


def checked(
    samples: ArrayLike, timestamps: ArrayLike | None, count: int, microvolts: float
) -> tuple[Floats, Floats | None]:
    """Samples x ``count`` channels, times ``microvolts``; and a stamp for each, if there are any."""
    try:
        # A copy either way, as the caller may reuse its buffer.
        if microvolts == 1 and type(samples) is np.ndarray and samples.dtype == np.float64:
            samples_uv = samples.copy()
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                samples_uv = np.multiply(samples, microvolts, dtype=np.float64)
        stamps_s = None if timestamps is None else np.asarray(timestamps, dtype=np.float64).ravel()
    except (TypeError, ValueError) as error:
        raise EegwatchError("samples and timestamps must be arrays of real numbers") from error
    if samples_uv.ndim == 1 and (count == 1 or len(samples_uv) in (0, count)):
        samples_uv = samples_uv.reshape(-1, count)
    if samples_uv.ndim != 2 or samples_uv.shape[1] != count:
        raise EegwatchError(
            f"samples must be samples x {count} channels, one for each label, not {samples_uv.shape}"
        )
    if stamps_s is not None and len(stamps_s) != len(samples_uv):
        if len(stamps_s) != 1:
            raise EegwatchError(f"{len(samples_uv)} samples need as many timestamps, not {len(stamps_s)}")
        stamps_s = np.full(len(samples_uv), stamps_s[0])
    return samples_uv, stamps_s
