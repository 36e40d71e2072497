"""Finds gaps, flatlines and large transients, and keeps them from distorting nearby samples."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from ecgkit._denoise import windows

FLATLINE_SECONDS = 0.4  # A live ECG never repeats one value for this long.
PULSE_SECONDS = 0.6
TRANSIENT_RATIO = 7.0  # A transient exceeds this many typical QRS amplitudes within 0.2 s.
SETTLED_RATIO = 1.5  # It lasts for as long as it exceeds this many.
FILL_RATIO = 1e5  # A fill value exceeds this number, and this many typical values.
_LEVEL_SECONDS = 0.25
_CORNER_STEPS = 20


def runs(mask: np.ndarray) -> np.ndarray:
    """The (start, stop) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def covered(spans: Iterable[Iterable[int]], length: int) -> np.ndarray:
    """A mask that is True within each (start, stop): the inverse of :func:`runs`."""
    mask = np.zeros(length, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def without_fill_values(samples: np.ndarray) -> np.ndarray:
    """A float64 copy, with NaN for values such as 1e20 by which some formats mark a gap."""
    lead = np.array(samples, float)
    if not max(np.fmax.reduce(lead), -np.fmin.reduce(lead)) > FILL_RATIO:
        return lead
    # Each distinct value counts once, since most of a lead may be filled.
    sizes = np.abs(lead)
    distinct = np.unique(sizes[np.isfinite(sizes)])
    if len(distinct) > 2:
        lead[sizes > FILL_RATIO * max(np.median(distinct), 1)] = np.nan
    return lead


def flatlines(lead: np.ndarray, fs: float, at_end: float = FLATLINE_SECONDS) -> np.ndarray:
    """The (start, stop) of each segment that repeats one finite value.

    A segment that reaches the last sample need only last ``at_end`` seconds.
    """
    found = runs(lead[1:] == lead[:-1]) + np.array([0, 1])
    needed = np.where(found[:, 1] == len(lead), int(at_end * fs), int(FLATLINE_SECONDS * fs))
    found = found[found[:, 1] - found[:, 0] >= needed]
    return found[np.isfinite(lead[found[:, 0]])]


def lone_pulses(lead: np.ndarray, flat: np.ndarray, fs: float) -> np.ndarray:
    """The (start, stop) of each brief deflection from a perfectly flat level that it returns to.

    ``flat`` is what :func:`flatlines` gives. A test pulse is like this, and has no baseline of its
    own from which the flatlines could be bridged.
    """
    between = np.column_stack([flat[:-1, 1], flat[1:, 0]])
    returns = lead[flat[:-1, 0]] == lead[flat[1:, 0]]
    return between[returns & (between[:, 1] - between[:, 0] < PULSE_SECONDS * fs)]


def quantisation_step(values: np.ndarray) -> float:
    """The smallest difference between finite ``values``, from a sample of them. 0 if all agree."""
    steps = np.diff(np.unique(values[:: len(values) // 20_000 + 1]))
    return float(steps.min()) if len(steps) else 0.0


def clipped(lead: np.ndarray, fs: float) -> np.ndarray:
    """A mask of the samples at which the lead is cut off at its highest or lowest value.

    Quantisation also flattens a smooth peak. But a parabola that stays within one step for n
    samples falls by at most 16 steps over the next n, and a clipped wave falls by more.
    """
    mask, known = np.zeros(len(lead), bool), lead[np.isfinite(lead)]
    if not len(known):
        return mask
    plateaus = np.concatenate([runs(lead == rail) for rail in (known.min(), known.max())])
    plateaus = plateaus[plateaus[:, 1] - plateaus[:, 0] >= max(3, 0.012 * fs)]
    least_fall = _CORNER_STEPS * quantisation_step(known) if len(plateaus) else 0
    for start, stop in plateaus:
        sides = lead[max(2 * start - stop, 0) : start], lead[stop : 2 * stop - start]
        falls = (np.abs(side - lead[start]).max() for side in sides if len(side))
        mask[start:stop] = not any(fall <= least_fall for fall in falls)
    return mask


def running_rms(wave: np.ndarray, fs: float) -> np.ndarray:
    """The RMS over 0.2 s around each sample: the uncertainty of a wave restored unfiltered."""
    return np.sqrt(windows.running_mean(wave * wave, int(0.2 * fs) | 1))


def hidden_beat_std(cleaned: np.ndarray) -> float:
    """The uncertainty where the ECG is hidden: half the peak QRS amplitude of ``cleaned``."""
    return float(np.quantile(np.abs(cleaned), 0.995)) / 2 if len(cleaned) else 0.0


def _levels(lead: np.ndarray, start: int, stop: int, fs: float) -> tuple[float, float]:
    """The baseline before and after a segment, as medians: one sample might lie on a QRS."""
    reach = int(_LEVEL_SECONDS * fs)
    sides = lead[max(start - reach, 0) : start], lead[stop : stop + reach]
    found = [float(np.median(side)) for side in sides if len(side)] or [0.0]
    return found[0], found[-1]


def bridge(lead: np.ndarray, dead: np.ndarray, fs: float) -> None:
    """Replace the ``dead`` samples, in place, by straight lines."""
    live = np.flatnonzero(~dead)
    lead[dead] = np.interp(np.flatnonzero(dead), live, lead[live])
    gaps = runs(dead)
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > 0.05 * fs]:
        lead[start:stop] = np.linspace(*_levels(lead, start, stop, fs), stop - start)


def transients(lead: np.ndarray, dead: np.ndarray, fs: float) -> list[tuple[int, int]]:
    """The (start, stop) of each deflection that is far larger than the beats around it."""
    block = round(0.1 * fs)
    edges = np.arange(0, len(lead), block)
    top, bottom = np.maximum.reduceat(lead, edges), np.minimum.reduceat(lead, edges)
    amplitude = np.maximum(top[:-1], top[1:]) - np.minimum(bottom[:-1], bottom[1:])
    live = ~np.logical_and.reduceat(dead, edges)[:-1]
    if live.sum() < 30:
        return []
    # Each 1.5 s of live signal contains a beat, so its largest amplitude is that of a QRS.
    largest = np.maximum.reduceat(amplitude[live], np.arange(0, live.sum(), 15))
    typical = median_filter(largest, min(21, len(largest) | 1), mode="reflect")
    # With so few beats, a transient at the end and its reflection would set the median.
    if len(largest) < 12:
        typical[:] = np.median(largest)
    typical = typical[np.maximum(np.cumsum(live) - 1, 0) // 15]
    huge = amplitude > TRANSIENT_RATIO * typical
    if not huge.any():
        return []
    found: list[tuple[int, int]] = []
    for first, last in runs(amplitude > SETTLED_RATIO * typical):
        if huge[first:last].any():
            start, stop = max(first - 1, 0) * block, min((last + 2) * block, len(lead))
            if found and start - found[-1][1] < 2 * _LEVEL_SECONDS * fs:
                start = found.pop()[0]
            found.append((start, stop))
    return found


def extract(lead: np.ndarray, spans: list[tuple[int, int]], fs: float) -> list[np.ndarray]:
    """Flatten ``spans`` in place, and remove the baseline steps that they leave.

    Returns the content of each span, minus its running median. A large transient may be a lone beat
    after a pause, so the caller adds it back to the result unfiltered.
    """
    reach = int(fs / 2)
    contents, steps = [], np.zeros(len(lead) + 1)
    for start, stop in spans:
        first = max(start - reach, 0)
        around = lead[first : stop + reach]
        detrended = around - median_filter(around, 2 * reach + 1, mode="nearest")
        contents.append(detrended[start - first : stop - first])
    for start, stop in spans:
        before, after = _levels(lead, start, stop, fs)
        lead[start:stop] = before
        steps[stop] = after - before
    lead -= np.cumsum(steps[:-1])
    return contents
