"""Rate conversion with no shift in time."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.signal import firwin, resample_poly


@lru_cache(maxsize=16)
def _lowpass(larger_factor: int) -> np.ndarray:
    # Longer and deeper than SciPy's default, whose ripple lets wander leak through as hum.
    return firwin(2 * 20 * larger_factor + 1, 1 / larger_factor, window=("kaiser", 8.0))


def by_ratio(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Resample along axis 0 to ``ratio`` times the rate. Sample 0 stays at time 0."""
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    level = signal.mean(axis=0)
    taps = _lowpass(max(up, down))
    return resample_poly(signal - level, up, down, window=taps, padtype="antireflect") + level


def resample(signal: np.ndarray, fs: float, new_fs: float) -> np.ndarray:
    """Resample along axis 0 from ``fs`` to ``new_fs`` Hz."""
    return by_ratio(signal, Fraction(new_fs / fs).limit_denominator(1000))
