"""Gaps, held values and huge swings: found, and kept from spoiling their surroundings."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from ecgkit._denoise import windows

HELD_SECONDS = 0.4  # A live ECG never repeats one value for this long.
SWING = 7.0  # Times the usual QRS height, within 0.2 s.
SETTLED = 1.5  # A swing lasts while it exceeds this many QRS heights.
_LEVEL_SECONDS = 0.25


def runs(mask: np.ndarray) -> np.ndarray:
    """The (start, stop) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def covered(spans: Iterable[Iterable[int]], length: int) -> np.ndarray:
    """True within each (start, stop): the reverse of :func:`runs`."""
    mask = np.zeros(length, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def held(lead: np.ndarray, fs: float, at_end: float = HELD_SECONDS) -> np.ndarray:
    """The (start, stop) of each stretch that repeats one finite value.

    ``at_end`` seconds suffice for one that lasts to the last sample.
    """
    found = runs(lead[1:] == lead[:-1]) + np.array([0, 1])
    needed = np.where(found[:, 1] == len(lead), int(at_end * fs), int(HELD_SECONDS * fs))
    found = found[found[:, 1] - found[:, 0] >= needed]
    return found[np.isfinite(lead[found[:, 0]])]


def size(wave: np.ndarray, fs: float) -> np.ndarray:
    """The RMS around each sample: the likely error where ``wave`` is put back unfiltered."""
    return np.sqrt(windows.running_mean(wave * wave, int(0.2 * fs) | 1))


def unseen_error(cleaned: np.ndarray) -> float:
    """The likely error where the heart was not seen: two of these cover a QRS of ``cleaned``."""
    return float(np.quantile(np.abs(cleaned), 0.995)) / 2 if len(cleaned) else 0.0


def _levels(lead: np.ndarray, start: int, stop: int, fs: float) -> tuple[float, float]:
    """The baseline before and after a stretch. Single samples won't do: they may be on a QRS."""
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


def swings(lead: np.ndarray, dead: np.ndarray, fs: float) -> list[tuple[int, int]]:
    """The (start, stop) of each moment far larger than the beats around it."""
    block = round(0.1 * fs)
    edges = np.arange(0, len(lead), block)
    top, bottom = np.maximum.reduceat(lead, edges), np.minimum.reduceat(lead, edges)
    height = np.maximum(top[:-1], top[1:]) - np.minimum(bottom[:-1], bottom[1:])
    live = ~np.logical_and.reduceat(dead, edges)[:-1]
    if live.sum() < 30:
        return []
    # Each 1.5 s of live signal holds a beat, so its largest height is a QRS's.
    tallest = np.maximum.reduceat(height[live], np.arange(0, live.sum(), 15))
    usual = median_filter(tallest, min(21, len(tallest) | 1), mode="reflect")
    if len(tallest) < 12:  # A swing at the end would, with its reflection, outvote so few beats.
        usual[:] = np.median(tallest)
    usual = usual[np.maximum(np.cumsum(live) - 1, 0) // 15]
    huge = height > SWING * usual
    if not huge.any():
        return []
    found: list[tuple[int, int]] = []
    for first, last in runs(height > SETTLED * usual):
        if huge[first:last].any():
            start, stop = max(first - 1, 0) * block, min((last + 2) * block, len(lead))
            if found and start - found[-1][1] < 2 * _LEVEL_SECONDS * fs:
                start = found.pop()[0]
            found.append((start, stop))
    return found


def lift_out(lead: np.ndarray, moments: list[tuple[int, int]], fs: float) -> list[np.ndarray]:
    """Flatten ``moments`` in place and close the steps they leave. Returns what each held.

    A huge moment may be a lone beat after a pause, so it is handed back, less its running
    median, to be put into the result unfiltered.
    """
    reach = int(fs / 2)
    contents, steps = [], np.zeros(len(lead) + 1)
    for start, stop in moments:
        first = max(start - reach, 0)
        around = lead[first : stop + reach]
        detrended = around - median_filter(around, 2 * reach + 1, mode="nearest")
        contents.append(detrended[start - first : stop - first])
    for start, stop in moments:
        before, after = _levels(lead, start, stop, fs)
        lead[start:stop] = before
        steps[stop] = after - before
    lead -= np.cumsum(steps[:-1])
    return contents
