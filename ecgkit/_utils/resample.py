"""Rate conversion with no shift in time."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct, next_fast_len

# A longer and deeper filter than SciPy's default, whose ripple lets wander leak through as hum.
REACH = 20  # To each side, in samples of the lower rate.
KAISER_BETA = 8.0


@lru_cache(maxsize=16)
def _lowpass(larger_factor: int) -> np.ndarray:
    from scipy.signal import firwin  # Slow to load, and the denoiser needs only the constants.

    return firwin(2 * REACH * larger_factor + 1, 1 / larger_factor, window=("kaiser", KAISER_BETA))


def by_ratio(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Resample along axis 0 to ``ratio`` times the rate. Sample 0 stays at time 0."""
    from scipy.signal import resample_poly

    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    level = signal.mean(axis=0)
    taps = _lowpass(max(up, down))
    return resample_poly(signal - level, up, down, window=taps, padtype="antireflect") + level


def resample(signal: np.ndarray, fs: float, new_fs: float) -> np.ndarray:
    """Resample along axis 0 from ``fs`` to ``new_fs`` Hz."""
    return by_ratio(signal, Fraction(new_fs / fs).limit_denominator(1000))


def stretch(signal: np.ndarray, length: int) -> np.ndarray:
    """Band-limited resampling of a whole signal to ``length`` samples."""
    return idct(dct(signal, norm="forward"), n=length, norm="forward")


def random_cut(
    signal: np.ndarray, length: int, speed: float, rng: np.random.Generator
) -> np.ndarray:
    """``length`` samples from a random place, played ``speed`` times as fast if they suffice."""
    taken = next_fast_len(int(length * speed), real=True)
    taken = min(taken, len(signal))
    start = rng.integers(len(signal) - taken + 1)
    return stretch(signal[start : start + taken], length)
