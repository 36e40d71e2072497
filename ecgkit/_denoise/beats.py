"""Whether a cleaned lead has distinct beats, and how large they are.

The network keeps whatever it cannot tell from a rare rhythm, such as a shaken cable or a test
signal, and expects no error there. So the shape of what it kept is checked too.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ecgkit._denoise import running
from ecgkit._denoise.bands import band_pass

_WORKING_FS = 120
_QRS_BAND = (8, 25)  # Hz. P and T waves have little in it.
# Ectopic beats may be far larger, so a beat need only have this part of the largest within 1.5 s.
LEAST_BEAT = 0.17
_REFRACTORY_SECONDS = 0.3
# A lead's unrest is its median slope over a second, as a fraction of its steepest nearby. That is
# under 0.2 between distinct beats, and 0.7 for a sine.
RESTLESS, BEATLESS = 0.3, 0.58
BURST, BURST_RATIO = 0.1, 4  # Less unrest counts too, if it is this many times the lead's usual.


class Beats(NamedTuple):
    places: np.ndarray  # Sample indices.
    amplitudes: np.ndarray  # Peak to peak.
    is_step: np.ndarray  # A QRS returns to the baseline. A test signal's edge does not.
    # Masks of the samples where waves fill the time between the beats, and where none stand out.
    restless: np.ndarray
    beatless: np.ndarray


def _around(
    lead: np.ndarray, places: np.ndarray, start: float, stop: float, fs: float
) -> np.ndarray:
    offsets = np.arange(round(start * fs), round(stop * fs) + 1)
    return lead.take(places[:, None] + offsets, mode="clip")


def _nearby_maximum(values: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    return maximum_filter1d(values, 2 * round(seconds * fs) + 1)


def _are_steps(lead: np.ndarray, edges: np.ndarray, fs: float) -> np.ndarray:
    """Whether the lead jumps at each of ``edges``, between flanks that are level or slope alike."""
    before, after = _around(lead, edges, -0.07, -0.025, fs), _around(lead, edges, 0.025, 0.07, fs)
    jump = np.ptp(_around(lead, edges, -0.012, 0.012, fs), axis=1)
    return (
        (jump > 0.7 * np.ptp(_around(lead, edges, -0.1, 0.1, fs), axis=1))
        & (np.ptp(after - before, axis=1) < 0.12 * jump)
        & (np.abs(after[:, 0] - before[:, -1]) > 0.7 * jump)
        & (np.minimum(edges, len(lead) - edges) > 0.1 * fs)  # Or it may be half a QRS.
    )


def find(cleaned: np.ndarray, fs: float) -> Beats:
    """``cleaned`` is finite."""
    skip = max(int(fs / _WORKING_FS), 1)
    filled = np.pad(cleaned, (0, -len(cleaned) % skip), "edge")
    lead, fs = filled.reshape(-1, skip) @ np.full(skip, 1 / skip), fs / skip
    envelope = running.rms(band_pass(lead, fs, *_QRS_BAND), 0.08, fs)
    is_peak = envelope == _nearby_maximum(envelope, _REFRACTORY_SECONDS, fs)
    places = np.flatnonzero(is_peak & (envelope > LEAST_BEAT * _nearby_maximum(envelope, 1.5, fs)))
    amplitudes = np.ptp(_around(lead, places, -0.1, 0.1, fs), axis=1)

    slope = np.abs(np.gradient(band_pass(lead, fs, 0, _QRS_BAND[1])))
    steepest = places + _around(slope, places, -0.05, 0.05, fs).argmax(axis=1) - round(0.05 * fs)
    between = median_filter(slope, round(fs) | 1, mode="mirror")
    unrest = between / np.maximum(_nearby_maximum(slope, 1.5, fs), np.finfo(float).tiny)
    is_burst = unrest > BURST
    for measure in (unrest, between):  # A change in the beats' size alone would raise only one.
        is_burst &= measure > BURST_RATIO * np.quantile(measure[:: round(fs / 4)], 0.25)
    restless, beatless = (
        mask.repeat(skip)[: len(cleaned)]
        for mask in (is_burst | (unrest > RESTLESS), unrest > BEATLESS)
    )
    return Beats(places * skip, amplitudes, _are_steps(lead, steepest, fs), restless, beatless)
