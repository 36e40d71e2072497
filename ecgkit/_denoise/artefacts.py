"""Finds gaps and flatlines, and keeps them from distorting nearby samples."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ecgkit._denoise import beats

FLATLINE_SECONDS = 0.4  # A live ECG never repeats one value for this long,
BRIEF_FLATLINE_SECONDS = 0.1  # but may for this long.
PULSE_SECONDS = 0.6
FILL_RATIO = 1e5  # A fill value exceeds this number, and this many typical values.
_LEVEL_SECONDS = 0.25
_BRIEF_FLATLINE_SHARE = 0.12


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
    """A float64 copy, with NaN for infinity and for values such as 1e20 that mark a gap."""
    lead = np.array(samples, float)
    lead[np.isinf(lead)] = np.nan
    if not max(np.fmax.reduce(lead), -np.fmin.reduce(lead)) > FILL_RATIO:
        return lead
    # Each distinct value counts once, since most of a lead may be filled.
    sizes = np.abs(lead)
    distinct = np.unique(sizes[np.isfinite(sizes)])
    if len(distinct) > 2:
        lead[sizes > FILL_RATIO * max(np.median(distinct), 1)] = np.nan
    return lead


def _are_dropouts(lead: np.ndarray, brief: np.ndarray, fs: float) -> np.ndarray:
    """Whether each ``brief`` constant run ends abruptly, or lies where a beat is missing.

    Quantisation and compression make such runs too, but gently, and between the beats.
    """
    (starts, stops), steps = brief.T, np.abs(np.diff(lead))
    filled = lead - np.nanmedian(lead)
    bridge(filled, np.isnan(lead), fs)
    found = beats.find(filled, fs)
    if len(found.places) < 4:
        return np.zeros(len(brief), bool)
    least_jump = max(2.5 * np.median(steps[steps > 0]), 0.05 * np.median(found.amplitudes))
    is_abrupt = np.fmax(steps[starts - 1], steps[stops - 1]) > least_jump
    intervals = np.diff(found.places, prepend=0, append=len(lead))
    around = intervals[np.searchsorted(found.places, (starts + stops) // 2)]
    return is_abrupt | (around > 1.5 * np.median(intervals[1:-1]))


def flatlines(lead: np.ndarray, fs: float, at_end: float = FLATLINE_SECONDS) -> np.ndarray:
    """The (start, stop) of each segment that repeats one finite value.

    A segment that reaches the last sample need only last ``at_end`` seconds.
    """
    found = runs(lead[1:] == lead[:-1]) + np.array([0, 1])
    lengths, values = found[:, 1] - found[:, 0], lead[found[:, 0]]
    needed = np.where(found[:, 1] == len(lead), int(at_end * fs), int(FLATLINE_SECONDS * fs))
    is_flat = lengths >= needed
    # A briefer run is none if it pads an end, is a clipped wave, or comes in every beat, as a
    # simulator's flat baseline does.
    brief = (lengths >= BRIEF_FLATLINE_SECONDS * fs) & ~is_flat
    brief &= (found[:, 0] > 0) & (found[:, 1] < len(lead))
    if brief.any():
        brief &= (values != np.nanmin(lead)) & (values != np.nanmax(lead))
    if 0 < lengths[brief].sum() < _BRIEF_FLATLINE_SHARE * len(lead):
        # Quantisation would make more runs that are half as long.
        half_as_long = np.sum(2 * lengths >= BRIEF_FLATLINE_SECONDS * fs) - np.sum(brief | is_flat)
        is_flat[brief] = 2 * half_as_long < brief.sum() or _are_dropouts(lead, found[brief], fs)
    return found[is_flat]


def straight_lines(lead: np.ndarray, fs: float) -> np.ndarray:
    """The (start, stop) of each segment with one exact slope, as where a gap was interpolated."""
    steps = np.diff(lead)
    found = runs(np.abs(np.diff(steps)) < 1e-6 * np.abs(steps[1:])) + 1
    return found[found[:, 1] - found[:, 0] >= FLATLINE_SECONDS * fs]


def lone_pulses(lead: np.ndarray, flat: np.ndarray, fs: float) -> np.ndarray:
    """The (start, stop) of each brief deflection from a perfectly flat level that it returns to.

    ``flat`` is what :func:`flatlines` gives. A test pulse is like this, and has no baseline of its
    own from which the flatlines could be bridged.
    """
    between = np.column_stack([flat[:-1, 1], flat[1:, 0]])
    returns = lead[flat[:-1, 0]] == lead[flat[1:, 0]]
    return between[returns & (between[:, 1] - between[:, 0] < PULSE_SECONDS * fs)]


class Gaps(NamedTuple):
    """Where a lead has no live signal."""

    missing: np.ndarray  # A mask.
    flat: np.ndarray  # A mask of the flatlines and the lone pulses between them.
    flatlines: np.ndarray
    pulses: list[tuple[slice, np.ndarray]]


def gaps(lead: np.ndarray, fs: float, flat_at_end: float) -> Gaps:
    constant = flatlines(lead, fs, flat_at_end)
    between = lone_pulses(lead, constant, fs)
    pulses = [(slice(start, stop), lead[start:stop] - lead[start - 1]) for start, stop in between]
    return Gaps(~np.isfinite(lead), covered([*constant, *between], len(lead)), constant, pulses)


def hidden_beat_std(cleaned: np.ndarray) -> float:
    """The uncertainty where the ECG is hidden: half the peak QRS amplitude of ``cleaned``."""
    return float(np.quantile(np.abs(cleaned), 0.995)) / 2 if len(cleaned) else 0.0


def levels(lead: np.ndarray, start: int, stop: int, fs: float) -> tuple[float, float]:
    """The baseline before and after a segment, as medians: one sample might lie on a QRS."""
    reach = int(_LEVEL_SECONDS * fs)
    sides = lead[max(start - reach, 0) : start], lead[stop : stop + reach]
    found = [float(np.median(side)) for side in sides if len(side)] or [0.0]
    return found[0], found[-1]


def bridge(lead: np.ndarray, dead: np.ndarray, fs: float) -> None:
    """Replace the ``dead`` samples, in place, by straight lines."""
    if not dead.any():
        return
    live = np.flatnonzero(~dead)
    lead[dead] = np.interp(np.flatnonzero(dead), live, lead[live]) if len(live) else 0
    spans = runs(dead)
    for start, stop in spans[spans[:, 1] - spans[:, 0] > 0.05 * fs]:
        lead[start:stop] = np.linspace(*levels(lead, start, stop, fs), stop - start)
