"""What counts as a clean reference: a quiet stretch, high-passed at 0.5 Hz."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

FS = 360
_HIGHPASS = butter(2, 0.5, "highpass", fs=FS, output="sos")
_HISS_BAND = butter(3, 22, "highpass", fs=FS, output="sos")


def highpass(lead: np.ndarray) -> np.ndarray:
    """The reference filter, along the last axis of a signal at 360 Hz."""
    padding = min(3 * FS, lead.shape[-1] - 1)
    return sosfiltfilt(_HIGHPASS, lead, padtype="even", padlen=padding)


def own_noise_db(stretch: np.ndarray) -> float:
    """A high-passed stretch's own noise power, in dB below or above its variance.

    Both parts are medians over less than a beat or two, so ectopic beats don't count as noise.
    """
    variance = stretch.var()
    seconds = stretch[: len(stretch) // FS * FS].reshape(-1, FS)
    if not variance > 1e-4 or np.ptp(seconds, axis=1).min() == 0:
        return np.inf
    hiss = sosfiltfilt(_HISS_BAND, seconds.ravel()).reshape(len(seconds), -1, 12)
    hiss_power = np.median((hiss**2).mean(axis=2), axis=1).mean()
    coarse = seconds.reshape(-1, 6).mean(axis=1)
    baseline = median_filter(median_filter(coarse, 13), 61)
    # Wander weighs less: in a high-passed signal much of it is the filter's answer to the beats.
    return float(10 * np.log10((hiss_power + 0.15 * baseline.var()) / variance + 1e-12))


def rank_stretches(lead: np.ndarray, length: int) -> list[tuple[float, int]]:
    """(own noise in dB, first sample) of consecutive stretches of a lead, quietest first."""
    filtered = highpass(lead)
    margin = min(3 * FS, (len(lead) - length) // 2)
    if margin < 0:
        return []
    starts = range(margin, len(lead) - margin - length + 1, length)
    return sorted((own_noise_db(filtered[start : start + length]), start) for start in starts)
