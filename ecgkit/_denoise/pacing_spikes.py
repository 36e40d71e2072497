"""Pacing spikes are too brief for the network's sampling rate, so they bypass it unchanged.

They are found by their "bend": the absolute second difference of the signal.
"""

from typing import NamedTuple

import numpy as np

LOWEST_FS = 200
SHARPNESS = 7.0  # A spike's bend is at least this many times the mean bend around it.
# The least bend, in QRS amplitudes. Up to its own sampling rate, the network keeps small spikes.
SMALLEST, SMALLEST_AT_LOW_RATES = 0.12, 1.0
MOST_PER_SECOND = 8  # Three chambers paced at 160 a minute. Denser pulses are not a pacemaker's.
_CORE_SECONDS = 0.006  # On each side of the peak: a recorder's filter widens a pulse of up to 2 ms.
_FLANK_SECONDS = 0.025
_LEVEL_SECONDS = 0.25


class Spikes(NamedTuple):
    places: np.ndarray  # The index of each sample within a spike.
    values: np.ndarray  # What was subtracted from that sample.


def _find(lead: np.ndarray, fs: float) -> np.ndarray:
    """The sorted indices of the samples within spikes."""
    lag, block = max(round(0.001 * fs), 1), int(_LEVEL_SECONDS * fs)
    core, reach = max(round(_CORE_SECONDS * fs), 2), round(_FLANK_SECONDS * fs)
    signed = np.zeros(-(-len(lead) // block) * block, np.float32)
    slope = (lead[lag:] - lead[:-lag]).astype(np.float32)
    np.subtract(slope[lag:], slope[:-lag], out=signed[lag : len(lead) - lag])
    bend = np.abs(signed)
    rows = bend.reshape(-1, block)
    level = rows.mean(axis=1, keepdims=True)
    level[-1] *= block / (len(lead) - bend.size + block)
    coarse = lead[:: int(fs / 100)]
    starts = np.arange(0, len(coarse), 1500)[:, None] + np.arange(150)
    smallest = SMALLEST if fs > 370 else SMALLEST_AT_LOW_RATES
    floor = np.float32(smallest * np.median(np.ptp(coarse.take(starts, mode="wrap"), axis=1)))
    peaks = np.flatnonzero(rows > np.maximum(SHARPNESS * level, floor))
    for step in (-1, 1):
        peaks = peaks[bend[peaks] >= bend.take(peaks + step, mode="clip")]

    sides = np.arange(core + 1, reach + 1, max(lag // 4, 1))
    before, after = (bend.take(peaks[:, None] + way * sides, mode="clip") for way in (-1, 1))
    # A quantile, not the maximum, since a side may contain a second spike.
    flank = np.sort([before, after])[..., len(sides) * 2 // 3].max(axis=0)
    within = np.arange(-core - lag, core + lag + 1)
    # A spike bends out and back. The tip of a sharp QRS bends one way only.
    back = signed.take(peaks[:, None] + within, mode="clip") / -signed[peaks, None]
    # Bends from a notched QRS nearby count more against a spike than steady noise does.
    noise_floor = level.take(peaks[:, None] // block + np.arange(-1, 2), mode="clip").min(axis=1)
    needed = 4.5 * flank + 12 * np.maximum(flank - 1.5 * noise_floor, 0)
    sharp = (bend[peaks] > needed) & (back.max(axis=1) > 0.3)
    peaks, flank = peaks[sharp], flank[sharp]
    if not len(peaks):
        return peaks
    distinct = peaks[np.diff(peaks, prepend=-reach) > core]
    nearby = np.searchsorted(distinct, peaks + fs) - np.searchsorted(distinct, peaks - fs)
    span = np.minimum(peaks + fs, len(lead)) - np.maximum(peaks - fs, 0)
    sparse = nearby <= MOST_PER_SECOND * span / fs
    peaks, flank = peaks[sparse], flank[sparse]

    places = np.clip(peaks[:, None] + within, 0, len(lead) - 1)
    bent = bend[places] > np.clip(3 * flank, 0.02 * bend[peaks], 0.4 * bend[peaks])[:, None]
    begun, unfinished = bent.cumsum(axis=1) > 0, bent[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    return np.unique(places[begun & unfinished])


def extract(lead: np.ndarray, fs: float) -> Spikes:
    """Replace the spikes, in place, by straight lines, and return what was removed."""
    places = _find(lead, fs) if fs >= LOWEST_FS else np.array([], int)
    if not len(places):
        return Spikes(places, np.array([]))
    anchors = np.setdiff1d(np.concatenate([places - 1, places + 1]), places)
    taken = lead[places] - np.interp(places, anchors, lead[anchors])
    lead[places] -= taken
    return Spikes(places, taken)
