"""Defines a clean reference signal: a low-noise ECG segment, high-passed at 0.5 Hz."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

FS = 360
_HIGHPASS = butter(2, 0.5, "highpass", fs=FS, output="sos")
_HIGH_BAND = butter(3, 22, "highpass", fs=FS, output="sos")


def highpass(lead: np.ndarray) -> np.ndarray:
    """Apply the references' zero-phase 0.5 Hz high-pass along the last axis, at 360 Hz."""
    padding = min(3 * FS, lead.shape[-1] - 1)
    return sosfiltfilt(_HIGHPASS, lead, padtype="even", padlen=padding)


def _high_band_power(segment: np.ndarray) -> float:
    """The power above 22 Hz between the beats, or infinity if any second is flat."""
    seconds = segment[: len(segment) // FS * FS].reshape(-1, FS)
    if not segment.var() > 1e-4 or np.ptp(seconds, axis=1).min() == 0:
        return np.inf
    high_band = sosfiltfilt(_HIGH_BAND, seconds.ravel()).reshape(len(seconds), -1, 12)
    return float(np.median((high_band**2).mean(axis=2), axis=1).mean())


def _relative_db(power: float, segment: np.ndarray) -> float:
    return float(10 * np.log10(power / segment.var() + 1e-12)) if power < np.inf else np.inf


def noise_level_db(segment: np.ndarray) -> float:
    """Estimate the noise power in a high-passed segment, in dB relative to its variance.

    The estimate adds high-frequency noise and baseline wander. Both are measured with medians over
    about a second, so ectopic beats do not count as noise. A flat segment gives infinity.
    """
    coarse = segment[: len(segment) // FS * FS].reshape(-1, 6).mean(axis=1)
    baseline = median_filter(median_filter(coarse, 13), 61)
    # Baseline wander gets a low weight, because much of what remains of it after high-passing is
    # the filter's response to the beats.
    return _relative_db(_high_band_power(segment) + 0.15 * baseline.var(), segment)


def out_of_band_noise_db(raw: np.ndarray, highpassed: np.ndarray) -> float:
    """Like :func:`noise_level_db`, but from 0.5 to 22 Hz nothing counts as noise.

    So flutter and wide complexes do not make a segment seem noisy, while motion mostly shows by
    the wander that comes with it.
    """
    wander = 0.04 * (raw - highpassed).var()
    return _relative_db(_high_band_power(highpassed) + wander, highpassed)


def rank_segments(lead: np.ndarray, length: int) -> list[tuple[float, int]]:
    """(noise level in dB, first sample) of a lead's consecutive segments, least noisy first."""
    filtered = highpass(lead)
    margin = min(3 * FS, (len(lead) - length) // 2)
    if margin < 0:
        return []
    starts = range(margin, len(lead) - margin - length + 1, length)
    return sorted((noise_level_db(filtered[start : start + length]), start) for start in starts)
