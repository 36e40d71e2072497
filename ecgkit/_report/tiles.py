"""The page stores a recording in tiles of 30 s. A long one gets only some: its excerpts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ecgkit._denoise.quality import Cause, Quality

SECONDS = 30
WHOLE_SAMPLES = 9_000_000  # Over all leads: two hours of two leads at 600 Hz, or about 30 MB.
EXCERPT_SAMPLES = 2_500_000
_UNTHINNED_SAMPLES = 2_000_000
_THINNED_HZ = 600  # A recording with more samples is thinned, but to no less than half this rate.


@dataclass(frozen=True)
class Tiles:
    skip: int  # One sample in this many is shown.
    size: int  # In the recording's samples.
    count: int
    stored: list[int]
    worst: list[tuple[int, float]]  # From _worst_marks.

    def span(self, tile: int) -> slice:
        return slice(tile * self.size, (tile + 1) * self.size)


def _worst_marks(quality: Quality) -> list[tuple[int, float]]:
    """The index of each mark and the start of its worst segment, the worst mark first.

    Gaps come last in their level: their error is infinite, but there is nothing to look at.
    """
    times, ranked = quality.edges / quality.fs, []
    for index, mark in enumerate(quality.marks):
        first, last = np.searchsorted(times, [mark.onset - 0.1, mark.onset + mark.duration - 0.1])
        errors = quality.segment_errors[first:last, mark.lead]
        rank = (mark.level, mark.cause != Cause.MISSING, errors.max(), mark.duration)
        ranked.append((rank, (index, round(float(times[first + errors.argmax()]), 2))))
    return [mark for _, mark in sorted(ranked, key=lambda each: each[0], reverse=True)]


def choose(quality: Quality, full: bool) -> Tiles:
    """Every tile if they fit, and else half spread evenly and half at the worst marks."""
    length, leads = int(quality.edges[-1]), len(quality.names)
    skip = min(math.ceil(length * leads / _UNTHINNED_SAMPLES), math.ceil(quality.fs / _THINNED_HZ))
    size = skip * round(SECONDS * quality.fs / skip)
    count, worst = math.ceil(length / size), _worst_marks(quality)
    stored = set(range(count))
    if not full and length * leads / skip > WHOLE_SAMPLES:
        allowed = max(EXCERPT_SAMPLES * skip // (size * leads), 4)
        # The middle of a segment is safely inside its tile.
        at_worst = (min(int((time + 1) * quality.fs) // size, count - 1) for _, time in worst)
        stored = set(list(dict.fromkeys(at_worst))[: allowed // 2])
        stored.update(np.linspace(0, count - 1, allowed - len(stored)).astype(int).tolist())
    return Tiles(skip, size, count, sorted(stored), worst)


def thinned(rows: np.ndarray, skip: int) -> np.ndarray:
    """Of each ``skip`` samples, the one where the first row stands out most, to keep spikes."""
    if skip == 1:
        return rows
    padded = np.pad(rows[0], (0, -rows.shape[1] % skip), "edge").reshape(-1, skip)
    level = median_filter(np.nan_to_num(padded.mean(axis=1)), 5, mode="nearest")
    picks = np.nan_to_num(np.abs(padded - level[:, None]), nan=-1).argmax(axis=1)
    return rows[:, np.arange(len(picks)) * skip + picks]
