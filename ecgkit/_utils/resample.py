"""Resampling that adds no delay."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct, next_fast_len

# The anti-aliasing filter is longer and attenuates more than SciPy's default, whose ripple turns
# large baseline wander into a spurious tone.
REACH = 20  # The filter's half-length, in samples at the lower of the two rates.
KAISER_BETA = 8.0


@lru_cache(maxsize=16)
def _lowpass(larger_factor: int) -> np.ndarray:
    # Imported late: it is slow to load, and the denoiser needs only this module's constants.
    from scipy.signal import firwin

    return firwin(2 * REACH * larger_factor + 1, 1 / larger_factor, window=("kaiser", KAISER_BETA))


def by_ratio(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Resample along axis 0 to ``ratio`` times the rate. Sample 0 stays at time 0."""
    from scipy.signal import resample_poly

    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    mean = signal.mean(axis=0)
    taps = _lowpass(max(up, down))
    return resample_poly(signal - mean, up, down, window=taps, padtype="antireflect") + mean


def resample(signal: np.ndarray, fs: float, new_fs: float) -> np.ndarray:
    """Resample along axis 0 from ``fs`` to ``new_fs`` Hz."""
    return by_ratio(signal, Fraction(new_fs / fs).limit_denominator(1000))


def stretch(signal: np.ndarray, length: int) -> np.ndarray:
    """Time-scale a whole signal to ``length`` samples, by band-limited interpolation."""
    return idct(dct(signal, norm="forward"), n=length, norm="forward")


def random_cut(
    signal: np.ndarray, length: int, speed: float, rng: np.random.Generator
) -> np.ndarray:
    """A random window of the signal, sped up by the factor ``speed``, as ``length`` samples.

    If the signal is too short for that speed, the whole signal is used.
    """
    taken = next_fast_len(int(length * speed), real=True)
    taken = min(taken, len(signal))
    start = rng.integers(len(signal) - taken + 1)
    return stretch(signal[start : start + taken], length)
