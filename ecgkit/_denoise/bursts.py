"""Bursts of fast oscillation far larger than the beats, as a scanner's gradients induce.

Left in, they set the network's scale, and the heart between them is lost as too small.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ecgkit._denoise import artefacts, windows

HEIGHT = 2.5  # Times the QRS between the bursts.
STROKES = 5.0  # The way travelled over the range covered. A QRS has two to four.
LOWEST_HZ = 10.0  # Tachycardia and fibrillation are slower.
_CELL_SECONDS = 0.025
_CELLS_PER_BEAT = 50
_CUTOFFS_HZ = (40, 24)
_VISIBLE = 0.4  # The RMS, in QRS heights, under which the network can find the beats in a burst.


class Tamed(NamedTuple):
    """For each sample of a lead with bursts."""

    kept_back: np.ndarray  # To add to the result where the heart is hidden, lest it look flat.
    error: np.ndarray
    hidden: np.ndarray  # 0 to 1


def _find(lead: np.ndarray, live: np.ndarray, fs: float) -> tuple[np.ndarray, float] | None:
    """Which samples lie in bursts, and the height of the QRS between them."""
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

    def each(combine: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
        return combine.reduceat(values, np.minimum(events.ravel() * width, len(values) - 1))[::2]

    way = each(np.add, np.append(travel, 0), 1)
    wild = way > STROKES * (each(np.maximum, lead, cell) - each(np.minimum, lead, cell))
    if not wild.any():
        return None
    events, way = events[wild], way[wild]
    single = lead.astype(np.float32)
    fast = np.abs(single - windows.running_mean(single, round(0.06 * fs) | 1))
    slow = np.abs(single - windows.running_mean(single, round(0.3 * fs) | 1))
    # A sine's mean slope over its mean size is 2 pi times its frequency.
    rapid = way * fs > 2 * np.pi * LOWEST_HZ * each(np.add, slow, cell)
    if not rapid.any():
        return None
    spans = np.maximum(events + np.array([-1, 1]), 0)
    between = usable & ~artefacts.covered(spans[rapid], count)
    if between.sum() < _CELLS_PER_BEAT:
        return None
    starts = np.arange(0, count * cell, cell)
    top = maximum_filter1d(np.maximum.reduceat(lead, starts), 3)
    heights = (top - minimum_filter1d(np.minimum.reduceat(lead, starts), 3))[between]
    beats = np.arange(0, len(heights) - _CELLS_PER_BEAT + 1, _CELLS_PER_BEAT)
    height = float(np.median(np.maximum.reduceat(heights, beats)))
    wild = rapid & (2 * each(np.maximum, fast, cell) > HEIGHT * height)
    return (artefacts.covered(spans[wild] * cell, len(lead)), height) if wild.any() else None


def tame(lead: np.ndarray, live: np.ndarray, fs: float) -> Tamed | None:
    """Low-pass each burst in place, or lift it out if even then it dwarfs the beats."""
    found = _find(lead, live, fs)
    if found is None:
        return None
    within, height = found
    content = lead.copy()
    artefacts.bridge(lead, within, fs)
    spectrum = dct(content - lead)
    hertz = np.arange(len(lead)) * (fs / (2 * len(lead)))
    choices = [idct(spectrum / (1 + (hertz / cutoff) ** 8)) for cutoff in _CUTOFFS_HZ]
    bandpassed = choices[0] - idct(spectrum / (1 + (hertz / 0.5) ** 4))
    tamed = Tamed(*np.zeros((3, len(lead))))
    for start, stop in artefacts.runs(within):
        at = slice(start, stop)
        # What a filter leaves at a burst's ends can pass for a beat, so the error is never small.
        tamed.error[at] = 0.5 * height
        calmed = next((each for each in choices if each[at].std() < _VISIBLE * height), None)
        if calmed is None:
            tamed.kept_back[at], tamed.hidden[at] = bandpassed[at], 1
            tamed.error[at] += artefacts.size(bandpassed[at], fs)
        else:
            lead[at] += calmed[at]
    return tamed
