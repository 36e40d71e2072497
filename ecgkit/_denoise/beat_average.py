"""The part of a signal that follows the beats, found by averaging over them."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

BEATS = 9  # In each average. They are every other beat, so that alternans survives.
_REFRACTORY_SECONDS = 0.3
_BEFORE_QRS_SECONDS, _LONGEST_BEAT_SECONDS = 0.25, 1.0


def _beats(ecg: np.ndarray, fs: float) -> np.ndarray:
    """The index of each QRS, taken as the place where the ECG is steepest."""
    slope = np.convolve(np.abs(np.diff(ecg)), np.array([1, 2, 3, 2, 1], ecg.dtype), "same")
    steepest = maximum_filter1d(slope, 2 * round(_REFRACTORY_SECONDS * fs) + 1)
    peaks = np.flatnonzero(slope == steepest)
    return peaks[slope[peaks] > 0.5 * uniform_filter1d(slope[peaks], BEATS)]


def of(signal: np.ndarray, ecg: np.ndarray, fs: float) -> np.ndarray:
    """``signal``, with each sample replaced by its mean over nearby beats of a clean ``ecg``."""
    starts = _beats(ecg, fs) - round(_BEFORE_QRS_SECONDS * fs)
    starts, result = starts[starts >= 0], np.zeros_like(signal)
    if len(starts) < BEATS:
        return result
    starts = starts[: len(starts) // 2 * 2]
    places = starts[:, None] + np.arange(round(_LONGEST_BEAT_SECONDS * fs))
    inside = places < np.append(starts[1:], len(signal))[:, None]
    beats = signal.take(places, mode="clip") * inside
    pairs = uniform_filter1d(beats.reshape(len(beats) // 2, -1), BEATS, axis=0, mode="constant")
    result[places[inside]] = pairs.reshape(beats.shape)[inside]
    return result
