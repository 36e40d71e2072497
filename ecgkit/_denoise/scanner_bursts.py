"""Bursts of fast oscillation far larger than the beats, such as MRI gradients induce.

Left in, they would dominate the normalisation of the network's input, and the ECG between them
would be too small to be recognised.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ecgkit._denoise import artefacts, running
from ecgkit._denoise.bands import band_pass

AMPLITUDE_RATIO = 2.5  # A burst exceeds this many amplitudes of the QRS between the bursts.
# A burst's least path length (sum of absolute differences) over its range. A QRS has 2 to 4.
PATH_RATIO = 5.0
LOWEST_HZ = 10.0  # Tachycardia and fibrillation are slower.
# A fragmented or paced QRS oscillates too, but around a deflection, and an induced voltage does
# not. Brief bursts are taken for beats if a 60 ms mean keeps this fraction of their area.
LONGEST_QRS_SECONDS, SMOOTH_PART = 0.35, 0.2
_CELL_SECONDS = 0.025
_CELLS_PER_BEAT = 50
_CUTOFFS_HZ = (40, 24)
# The network can find the beats in a burst whose RMS is under this many QRS amplitudes.
_VISIBLE = 0.4


class Bursts(NamedTuple):
    """What to add to the estimate of a lead that has bursts, for each sample."""

    # The band-passed input where a burst hides the beats, so as not to show a flat line.
    bypassed: np.ndarray
    std: np.ndarray
    no_heartbeat: np.ndarray  # 1 where a burst hides the beats, else 0.


def _find(lead: np.ndarray, live: np.ndarray, fs: float) -> tuple[np.ndarray, float] | None:
    """A mask of the samples within bursts, and the QRS amplitude between them. None if no burst."""
    cell = max(round(_CELL_SECONDS * fs), 2)
    count = (len(lead) - 1) // cell
    travel = np.abs(np.diff(lead[: count * cell + 1])).reshape(count, cell) @ np.ones(cell)
    usable = live[: count * cell : cell]
    if usable.sum() < _CELLS_PER_BEAT:
        return None
    sample = travel[usable][:: count // 4000 + 1]
    calm = np.partition(sample, len(sample) // 7)[len(sample) // 7]
    loud = travel > np.maximum(6 * calm, 0.15 * maximum_filter1d(travel, 9))
    events = artefacts.runs(minimum_filter1d(maximum_filter1d(loud, 3), 3))
    if not len(events):
        return None

    def per_event(combine: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
        return combine.reduceat(values, np.minimum(events.ravel() * width, len(values) - 1))[::2]

    path = per_event(np.add, np.append(travel, 0), 1)
    oscillating = path > PATH_RATIO * (
        per_event(np.maximum, lead, cell) - per_event(np.minimum, lead, cell)
    )
    if not oscillating.any():
        return None
    events, path = events[oscillating], path[oscillating]
    single = lead.astype(np.float32)
    smooth, level = (running.mean(single, each, fs) for each in (0.06, 0.3))
    fast, area = np.abs(single - smooth), per_event(np.add, np.abs(single - level), cell)
    # A sine's mean absolute slope over its mean absolute value is 2 pi times its frequency.
    rapid = path * fs > 2 * np.pi * LOWEST_HZ * area
    if not rapid.any():
        return None
    spans = np.maximum(events + np.array([-1, 1]), 0)
    between = usable & ~artefacts.covered(spans[rapid], count)
    if between.sum() < _CELLS_PER_BEAT:
        return None
    starts = np.arange(0, count * cell, cell)
    top = maximum_filter1d(np.maximum.reduceat(lead, starts), 3)
    amplitudes = (top - minimum_filter1d(np.minimum.reduceat(lead, starts), 3))[:count] * between
    beats = np.arange(0, between.sum() - _CELLS_PER_BEAT + 1, _CELLS_PER_BEAT)
    amplitude = float(np.median(np.maximum.reduceat(amplitudes[between], beats)))
    # The beats may be far larger here than elsewhere, as before an electrode comes off.
    nearby = per_event(np.maximum, maximum_filter1d(amplitudes, 2 * _CELLS_PER_BEAT + 1), 1)
    least = AMPLITUDE_RATIO * np.maximum(amplitude, nearby)
    bursts = rapid & (2 * per_event(np.maximum, fast, cell) > least)
    # An event may run on in faint noise, so only its large part counts towards its duration.
    large = 2 * np.maximum.reduceat(fast, starts) > amplitude
    duration = per_event(np.add, np.append(large, 0), 1) * cell / fs
    brief = bursts & (duration < LONGEST_QRS_SECONDS)
    smooth_part = per_event(np.add, np.abs(smooth - level), cell) / area
    if brief.any() and np.median(smooth_part[brief]) > SMOOTH_PART:
        bursts &= ~brief
    return (artefacts.covered(spans[bursts] * cell, len(lead)), amplitude) if bursts.any() else None


def suppress(lead: np.ndarray, live: np.ndarray, fs: float) -> Bursts | None:
    """Low-pass each burst in place, or take it out if it would still hide the beats."""
    found = _find(lead, live, fs)
    if found is None:
        return None
    within, amplitude = found
    content = lead.copy()
    artefacts.bridge(lead, within, fs)
    choices = [band_pass(content - lead, fs, 0, cutoff, order=8) for cutoff in _CUTOFFS_HZ]
    bandpassed = band_pass(choices[0], fs, 0.5)
    bursts = Bursts(*np.zeros((3, len(lead))))
    for start, stop in artefacts.runs(within):
        at = slice(start, stop)
        # Ringing at a burst's ends can look like a beat, so the uncertainty is never small.
        bursts.std[at] = 0.5 * amplitude
        lowpassed = next((each for each in choices if each[at].std() < _VISIBLE * amplitude), None)
        if lowpassed is None:
            bursts.bypassed[at], bursts.no_heartbeat[at] = bandpassed[at], 1
            bursts.std[at] += running.rms(bandpassed[at], 0.2, fs)
        else:
            lead[at] += lowpassed[at]
    return bursts
