"""Finds beats of any shape, by the fact that they repeat and noise does not."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct
from scipy.ndimage import median_filter, uniform_filter1d

_MATCHES = 2  # A deflection must be seen this many more times. One match can be chance.
_PROBE_SECONDS = 1.5  # The largest deflection in so long a time is a beat, if there are beats.
_REFRACTORY_SECONDS = 0.25
_VOTES = 5


class View(NamedTuple):
    """The band and duration over which deflections are compared, and the similarity required."""

    low_hz: float
    order: int
    high_hz: float
    seconds: float
    least_similarity: float


# Chosen on training and validation patients, against fibrillation, asystole and NSTDB's noise.
SHARP = View(20, 3, 60, 0.4, 0.75)  # A QRS, even among large atrial waves or motion.
WHOLE = View(2, 2, 25, 1.0, 0.88)  # Whole cycles, such as paced or wide beats.


def repeats(lead: np.ndarray, fs: float, view: View, places: np.ndarray) -> np.ndarray:
    """Whether the deflections around each of ``places`` (sample indices) recur in ``lead``."""
    hertz = np.arange(len(lead)) * (fs / (2 * len(lead)))
    rising = (hertz / view.low_hz) ** view.order
    gain = rising / np.hypot(1, rising) / (1 + (hertz / view.high_hz) ** 4)
    skip = max(int(fs / 180), 1)
    wave, fs = idct(dct(lead) * gain)[::skip].astype(np.float32), fs / skip
    half, probe = int(view.seconds * fs / 2), int(_PROBE_SECONDS * fs)
    if len(wave) < 2 * half + probe:
        return np.zeros(len(places), bool)
    snippets = sliding_window_view(wave, 2 * half + 1)
    energy = (snippets * snippets).sum(axis=1) + 1e-20
    envelope = uniform_filter1d(wave * wave, int(0.05 * fs) | 1)[half:-half]
    starts = np.arange(0, len(envelope) - probe // 2, probe // 2)
    matches = probes = starts + [envelope[start : start + probe].argmax() for start in starts]
    # Like a correlation, but a match must also have the same amplitude.
    similarity = 2 * (snippets[probes] @ snippets.T) / (energy[probes, None] + energy)
    apart = max(half, _REFRACTORY_SECONDS * fs)
    for _ in range(_MATCHES):
        similarity[np.abs(np.arange(len(energy)) - matches[:, None]) < apart] = -1
        matches = similarity.argmax(axis=1)
    typical = median_filter(similarity.max(axis=1), min(_VOTES, len(starts) | 1), mode="mirror")
    return np.interp(places, (starts + half + probe / 2) * skip, typical) > view.least_similarity
