"""Pacing spikes are too brief for the network's sampling rate, so they bypass it unchanged.

They are found by their "bend": the second difference of the signal. A clear spike is taken out
before the network. A faint one could be noise, so the network sees it. If the network keeps part of
it, the rest is put back.
"""

from typing import NamedTuple

import numpy as np

from ecgkit._denoise.estimate import Estimate

LOWEST_FS = 200
# A spike's bend is at least this many times the mean bend around it.
SHARPNESS, FAINT_SHARPNESS = 7.0, 3.0
# The least bend, in QRS amplitudes. Up to its own sampling rate, the network keeps small spikes.
SMALLEST, SMALLEST_AT_LOW_RATES = 0.12, 1.0
MOST_PER_SECOND = 8  # Three chambers paced at 160 a minute. Denser pulses are not a pacemaker's.
LEAST_KEPT = 0.04  # Of a faint spike's bend. The network leaves less of most peaks of noise.
_MOST_FADED = 0.2
_CORE_SECONDS = 0.006  # On each side of the peak: a recorder's filter widens a pulse of up to 2 ms.
_FLANK_SECONDS = 0.025
_LEVEL_SECONDS = 0.25


class Spikes(NamedTuple):
    places: np.ndarray  # The index of each sample within a clear spike.
    values: np.ndarray  # What was subtracted from that sample.
    faint_places: np.ndarray  # A row of indices around each faint spike.
    faint_values: np.ndarray  # The signal there.


def _lag(fs: float) -> int:
    return max(round(0.001 * fs), 1)


def _find(lead: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The sorted indices of the samples within clear spikes, and those of faint spikes' peaks."""
    lag, block = _lag(fs), int(_LEVEL_SECONDS * fs)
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
    peaks = np.flatnonzero(rows > np.maximum(FAINT_SHARPNESS * level, floor))
    for step in (-1, 1):
        peaks = peaks[bend[peaks] >= bend.take(peaks + step, mode="clip")]
    within = np.arange(-core - lag, core + lag + 1)
    # A spike bends out and back. The tip of a sharp QRS bends one way only.
    back = signed.take(peaks[:, None] + within, mode="clip") / -signed[peaks, None]
    peaks = peaks[back.max(axis=1) > 0.3]

    sides = np.arange(core + 1, reach + 1, max(lag // 4, 1))
    before, after = (bend.take(peaks[:, None] + way * sides, mode="clip") for way in (-1, 1))
    # A quantile, not the maximum, since a side may contain a second spike.
    flank = np.sort([before, after])[..., len(sides) * 2 // 3].max(axis=0)
    # Bends from a notched QRS nearby count more against a spike than steady noise does.
    noise_floor = level.take(peaks[:, None] // block + np.arange(-1, 2), mode="clip").min(axis=1)
    needed = 4.5 * flank + 12 * np.maximum(flank - 1.5 * noise_floor, 0)
    clear = bend[peaks] > np.maximum(needed, SHARPNESS * level[peaks // block, 0])
    faint = peaks[~clear & (peaks > reach) & (peaks < len(lead) - reach)]
    faint = faint[bend[faint[:, None] + np.arange(-reach, reach + 1)].argmax(axis=1) == reach]
    peaks, flank = peaks[clear], flank[clear]
    if not len(peaks):
        return peaks, faint
    distinct = peaks[np.diff(peaks, prepend=-reach) > core]
    nearby = np.searchsorted(distinct, peaks + fs) - np.searchsorted(distinct, peaks - fs)
    span = np.minimum(peaks + fs, len(lead)) - np.maximum(peaks - fs, 0)
    sparse = nearby <= MOST_PER_SECOND * span / fs
    peaks, flank = peaks[sparse], flank[sparse]

    places = np.clip(peaks[:, None] + within, 0, len(lead) - 1)
    bent = bend[places] > np.clip(3 * flank, 0.02 * bend[peaks], 0.4 * bend[peaks])[:, None]
    begun, unfinished = bent.cumsum(axis=1) > 0, bent[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    return np.unique(places[begun & unfinished]), faint


def extract(lead: np.ndarray, fs: float) -> Spikes | None:
    """Replace the clear spikes, in place, by straight lines, and return what ``restore`` needs."""
    if fs < LOWEST_FS:
        return None
    places, faint = _find(lead, fs)
    taken = np.array([])
    if len(places):
        anchors = np.setdiff1d(np.concatenate([places - 1, places + 1]), places)
        taken = lead[places] - np.interp(places, anchors, lead[anchors])
        lead[places] -= taken
    half = round(2 * _CORE_SECONDS * fs)
    around = faint[:, None] + np.arange(-half, half + 1)
    return Spikes(places, taken, around, lead[around])


def restore(estimate: Estimate, spikes: Spikes, fs: float) -> None:
    """Add the spikes to ``estimate``, in place."""
    assert estimate.faded is not None
    # The fallback's filter leaves part of every peak of noise, so that tells nothing.
    judged = estimate.faded[spikes.faint_places].max(axis=1) < _MOST_FADED
    around, given = spikes.faint_places[judged], spikes.faint_values[judged]
    cleaned = estimate.cleaned
    if len(around):
        offsets = np.arange(around.shape[1]) - around.shape[1] // 2
        second_difference = 2.0 * (offsets == 0) - (np.abs(offsets) == _lag(fs))
        kept = cleaned[around] @ second_difference
        bend = given @ second_difference
        removed = given - cleaned[around]
        removed -= np.median(removed, axis=1, keepdims=True)
        wanted = (kept * bend > LEAST_KEPT * bend**2)[:, None] & (3 * abs(offsets) <= offsets[-1])
        cleaned[around[wanted]] += removed[wanted]
    cleaned[spikes.places] += spikes.values
