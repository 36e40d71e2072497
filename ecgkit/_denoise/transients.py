"""Deflections far larger than the beats, which bypass the method so as not to distort the rest."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ecgkit._denoise import artefacts, recurrence

RATIO = 7.0  # A transient exceeds this many typical QRS amplitudes within 0.2 s.
SETTLED_RATIO = 1.5  # It lasts for as long as it exceeds this many.
_BLOCK_SECONDS, _BLOCKS_PER_BEAT = 0.1, 15
_NEAREST_SECONDS = 0.5  # Transients that are closer are joined.


def find(lead: np.ndarray, live: np.ndarray, fs: float) -> list[tuple[int, int]]:
    """The (start, stop) of each deflection that is far larger than the beats around it."""
    block = round(_BLOCK_SECONDS * fs)
    edges = np.arange(0, len(lead), block)
    top, bottom = np.maximum.reduceat(lead, edges), np.minimum.reduceat(lead, edges)
    amplitude = np.maximum(top[:-1], top[1:]) - np.minimum(bottom[:-1], bottom[1:])
    live = np.logical_or.reduceat(live, edges)[:-1]
    if live.sum() < 2 * _BLOCKS_PER_BEAT:
        return []
    # Each 1.5 s of live signal contains a beat, so its largest amplitude is that of a QRS.
    firsts = np.flatnonzero(live)[::_BLOCKS_PER_BEAT]
    largest = np.maximum.reduceat(amplitude * live, firsts)
    typical = median_filter(largest, min(21, len(largest) | 1), mode="reflect")
    # With so few beats, a transient at the end and its reflection would set the median.
    if len(largest) < 12:
        typical[:] = np.median(largest)
    # What recurs is a beat, however small the rest is, as before an electrode comes off.
    beats = np.zeros(len(largest))
    for cell in np.flatnonzero(largest > RATIO * typical):
        span = slice(firsts[cell] * block, (firsts[cell] + _BLOCKS_PER_BEAT + 1) * block)
        beats[cell] = largest[cell] * recurrence.is_beat(lead, fs, span)
    typical = np.maximum(typical, maximum_filter1d(beats, 5))
    typical = typical[np.maximum(np.cumsum(live) - 1, 0) // _BLOCKS_PER_BEAT]
    huge = amplitude > RATIO * typical
    if not huge.any():
        return []
    found: list[tuple[int, int]] = []
    for first, last in artefacts.runs(amplitude > SETTLED_RATIO * typical):
        if huge[first:last].any():
            start, stop = max(first - 1, 0) * block, min((last + 2) * block, len(lead))
            if found and start - found[-1][1] < _NEAREST_SECONDS * fs:
                start = found.pop()[0]
            found.append((start, stop))
    return found


def extract(lead: np.ndarray, live: np.ndarray, fs: float) -> list[tuple[slice, np.ndarray]]:
    """Flatten the transients in place, and remove the baseline steps that they leave.

    Returns each one's place and content, minus its running median. It may be a lone beat after a
    pause, so the caller adds it back to the result unfiltered.
    """
    if not (spans := find(lead, live, fs)):
        return []
    reach = int(fs / 2)
    contents, steps = [], np.zeros(len(lead) + 1)
    for start, stop in spans:
        first = max(start - reach, 0)
        around = lead[first : stop + reach]
        detrended = around - median_filter(around, 2 * reach + 1, mode="nearest")
        contents.append((slice(start, stop), detrended[start - first : stop - first]))
    for start, stop in spans:
        before, after = artefacts.levels(lead, start, stop, fs)
        lead[start:stop] = before
        steps[stop] = after - before
    lead -= np.cumsum(steps[:-1])
    lead -= lead.mean()
    return contents
