"""The classical methods, for one lead. ``make baselines`` tunes their settings."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import lfilter, savgol_filter

from ecgkit import filters


def highpass(signal: np.ndarray, fs: float, low: float = 0.5) -> np.ndarray:
    return filters.butterworth(signal, fs, low=low, high=None)


def notch(signal: np.ndarray, fs: float, low: float, quality: float) -> np.ndarray:
    for frequency in (50, 60):
        signal = filters.notch(signal, fs, frequency=frequency, quality=quality)
    return highpass(signal, fs, low)


def savitzky_golay(signal: np.ndarray, fs: float, window: int, order: int) -> np.ndarray:
    return savgol_filter(highpass(signal, fs), window, order)


def wavelet(signal: np.ndarray, fs: float, notches: bool, **settings: Any) -> np.ndarray:
    steady = notch(signal, fs, 0.5, 30) if notches else highpass(signal, fs)
    return filters.wavelet(steady, **settings)


def emd(signal: np.ndarray, fs: float, threshold: float) -> np.ndarray:
    """Empirical mode decomposition, dropping the small half-waves of the three fastest modes."""
    from PyEMD import EMD  # It takes a second to load.

    steady = highpass(signal, fs)
    for mode in EMD(FIXE=4).emd(steady, max_imf=3)[:3]:
        starts = np.flatnonzero(np.diff(np.sign(mode), prepend=2))
        peaks = np.maximum.reduceat(np.abs(mode), starts)
        amplitudes = np.repeat(peaks, np.diff(starts, append=len(mode)))
        steady = steady - mode * (amplitudes < threshold * np.median(np.abs(mode)) / 0.6745)
    return steady


def lms(signal: np.ndarray, fs: float, step: float) -> np.ndarray:
    """Widrow's LMS canceller, with a sine and a cosine at 50 and at 60 Hz as its references.

    With such references it equals a fixed recursive filter, which needs no loop over the samples.
    """
    cosines = np.cos(2 * np.pi * np.array([50, 60]) / fs)
    poles = [np.array([1, -2 * cosine, 1]) for cosine in cosines]
    feedback = [step * np.array([0, cosine, -1]) for cosine in cosines]
    numerator = np.convolve(poles[0], poles[1])
    loop = np.convolve(feedback[0], poles[1]) + np.convolve(feedback[1], poles[0])
    return lfilter(numerator, numerator + loop, highpass(signal, fs))


METHODS: dict[str, Callable[..., np.ndarray]] = {
    "bandpass": filters.butterworth,
    "butterworth": filters.butterworth,
    "fir": filters.fir,
    "highpass": highpass,
    "notch": notch,
    "lms": lms,
    "savitzky_golay": savitzky_golay,
    "wavelet": wavelet,
    "emd": emd,
}
