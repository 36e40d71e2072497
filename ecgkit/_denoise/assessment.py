"""The one rule for signal quality. It reads the shipped network's estimate, whatever the method."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgkit._denoise import artefacts, electrodes, recurrence, windows
from ecgkit._denoise.quality import SECONDS, Cause, Level, Quality
from ecgkit._denoise.steps import CleanedChunk

LIMITS_FILE = Path(__file__).with_name("quality_limits.json")
# A segment is unusable if it is missing, clipped or without a heartbeat for longer than this.
MISSING_SECONDS, CLIPPED_SECONDS, BEATLESS_SECONDS = 0.1, 0.4, 0.5
_TYPICAL_SEGMENTS = 31  # The QRS amplitude changes with posture, so it is taken over a minute.
# Pure noise has about this relative error. No segment counts for more in its lead's mean, or one
# transient would decide it.
LARGEST_ERROR = 0.2
# Clean beats differ by up to this fraction of the QRS amplitude. What exceeds it is weighted up,
# since it is measured in the QRS's band only. Both were chosen on CinC 2017's training records.
_BEAT_VARIATION, _UNMATCHED_WEIGHT = 0.01, 3


@dataclass(frozen=True)
class Limits:
    """The largest relative error of a good segment, and of a usable one."""

    good: float
    usable: float


@cache
def shipped_limits() -> Limits:
    stored = json.loads(LIMITS_FILE.read_text("utf-8"))
    return Limits(stored["good"], stored["usable"])


def segment_edges(length: int, fs: float) -> np.ndarray:
    count = max(1, round(length / (SECONDS * fs)))
    return np.append(np.round(np.arange(count) * SECONDS * fs).astype(int), length)


class Measurements:
    """Totals for each segment of one lead, gathered chunk by chunk."""

    def __init__(self, edges: np.ndarray, slowdown: int) -> None:
        count, self.edges, self.slowdown = len(edges) - 1, edges, slowdown
        # Sums of squares over the live samples: of std, and of what was removed above about 2 Hz.
        self.variance, self.removed = np.zeros((2, count))
        # Numbers of samples:
        self.dead, self.clipped, self.beatless, self.unfamiliar = np.zeros((4, count))
        self.top, self.bottom = np.full(count, -np.inf), np.full(count, np.inf)
        self.unmatched = np.zeros(count)  # See recurrence.unmatched_rms.
        self.gaps: list[np.ndarray] = []

    def add(self, raw: np.ndarray, chunk: CleanedChunk, fs: float, start: int, own: slice) -> None:
        """Count the part ``own`` of a chunk that begins at sample ``start`` of the lead."""
        estimate = chunk.estimate
        assert estimate.std is not None and estimate.no_heartbeat is not None
        assert estimate.unfamiliar is not None
        missing = np.isnan(estimate.cleaned)
        dead = missing | artefacts.covered(chunk.flatlines, len(raw))
        removed = raw - estimate.cleaned
        if dead.any():
            live = np.flatnonzero(~dead)
            removed[dead] = np.interp(np.flatnonzero(dead), live, removed[live]) if len(live) else 0
        removed -= windows.running_mean(removed, int(0.25 * fs) | 1)
        dead = dead[own]
        clipped = artefacts.clipped(np.where(missing, np.nan, raw), fs)[own] & ~dead
        first = np.searchsorted(self.edges, start + own.start, "right") - 1
        at = slice(first, np.searchsorted(self.edges, start + own.stop))
        cuts = np.maximum(self.edges[at] - start - own.start, 0)
        for total, values in (
            (self.variance, np.where(dead, 0, estimate.std[own]) ** 2),
            (self.removed, np.where(dead, 0, removed[own]) ** 2),
            (self.dead, dead),
            (self.clipped, clipped),
            (self.beatless, (estimate.no_heartbeat[own] > 0.5) & ~dead),
            (self.unfamiliar, (estimate.unfamiliar[own] > 0.2) & ~dead),
        ):
            total[at] += np.add.reduceat(values, cuts, dtype=float)
        cleaned = np.where(dead, np.nan, estimate.cleaned[own])
        self.top[at] = np.fmax(self.top[at], np.fmax.reduceat(cleaned, cuts))
        self.bottom[at] = np.fmin(self.bottom[at], np.fmin.reduceat(cleaned, cuts))
        unmatched = recurrence.unmatched_rms(np.nan_to_num(cleaned), fs / self.slowdown, cuts)
        self.unmatched[at] = np.maximum(self.unmatched[at], unmatched)
        self.gaps.append(artefacts.runs(dead) + start + own.start)

    def rms(self, squares: np.ndarray) -> np.ndarray:
        """The RMS from a sum of squares. Infinite where there is no signal."""
        live = np.diff(self.edges) - self.dead
        return np.sqrt(np.where(live > 0, squares / np.maximum(live, 1), np.inf))


def _qrs_amplitudes(amplitudes: np.ndarray, beating: np.ndarray) -> np.ndarray:
    """For each segment, the typical amplitude of the ``beating`` segments around it.

    Where the output stays below that for two segments, their own amplitude is used: an error that
    is small beside the beats may be all that a pause contains.
    """
    places = np.flatnonzero(beating if beating.any() else amplitudes > 0)
    if not len(places):
        return amplitudes
    around = sliding_window_view(amplitudes[places], min(_TYPICAL_SEGMENTS, len(places)))
    quartile, median = np.quantile(around, [0.25, 0.5], axis=1)
    # Artefact that stays in the output only adds amplitude, hence the lower quartile. The floor is
    # for rhythms so slow that a quarter of the segments have no beat.
    centres = places[around.shape[1] // 2 :][: len(around)]
    typical = np.interp(np.arange(len(amplitudes)), centres, np.maximum(quartile, median / 2))
    pairs = np.maximum(amplitudes[:-1], amplitudes[1:])
    return np.minimum.reduce([typical, np.append(pairs, np.inf), np.append(np.inf, pairs)])


def _rate_lead(
    measured: Measurements, fs: float, limits: Limits
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each segment's level, cause and relative error, and the error of the whole lead."""
    missing = measured.dead > MISSING_SECONDS * fs
    beatless = measured.beatless > BEATLESS_SECONDS * fs
    qrs = _qrs_amplitudes((measured.top - measured.bottom).clip(0), ~missing & ~beatless)
    error = measured.rms(measured.variance)
    error = np.divide(error, qrs, out=np.full(len(qrs), np.inf), where=qrs > 0)
    conditions, levels, causes = zip(  # The first that applies.
        (missing, Level.UNUSABLE, Cause.MISSING),
        (measured.clipped > CLIPPED_SECONDS * fs, Level.UNUSABLE, Cause.CLIPPED),
        (beatless, Level.UNUSABLE, Cause.NO_HEARTBEAT),
        (measured.unfamiliar > np.diff(measured.edges) / 2, Level.CARE, Cause.UNFAMILIAR),
        (error > limits.usable, Level.UNUSABLE, Cause.NOISE),
        (measured.clipped > 0, Level.CARE, Cause.CLIPPED),
        (error > limits.good, Level.CARE, Cause.NOISE),
        (measured.dead > 0, Level.CARE, Cause.MISSING),
        strict=True,
    )
    level, cause = (np.select(conditions, each).astype(np.int8) for each in (levels, causes))
    return level, cause, error, _lead_error(error, measured.unmatched, qrs)


def _lead_error(errors: np.ndarray, unmatched: np.ndarray, qrs: np.ndarray) -> float:
    """The mean error of the segments that have a signal.

    The network keeps artefacts that look like ectopic beats, and ``std`` misses them. So sharp
    deflections that never recur count here. They do not count towards a segment's level, where a
    real ectopic beat would be marked as noise.
    """
    live = np.isfinite(errors)
    if not live.any():
        return np.inf
    kept_artefact = _UNMATCHED_WEIGHT * (unmatched[live] / qrs[live] - _BEAT_VARIATION).clip(0)
    return float(np.hypot(errors[live], kept_artefact).clip(max=LARGEST_ERROR).mean())


def rate(
    leads: Sequence[Measurements],
    fs: float,
    names: Sequence[str],
    standard_names: Sequence[str],
    limits: Limits | None = None,
) -> Quality:
    """Apply the rule. ``standard_names`` has each lead's name in the twelve-lead system, or ""."""
    rated = [_rate_lead(lead, fs, limits or shipped_limits()) for lead in leads]
    *by_segment, lead_errors = zip(*rated, strict=True)
    levels, causes, errors = map(np.column_stack, by_segment)
    # The noise in the input is what was removed, and what may be left.
    noise = np.column_stack([lead.rms(lead.removed + lead.variance) for lead in leads])
    noise[(levels == Level.UNUSABLE) & (causes == Cause.MISSING)] = np.inf
    return Quality(
        fs,
        list(names),
        leads[0].edges,
        levels,
        causes,
        errors,
        electrodes.at_fault(standard_names, levels != Level.GOOD, noise),
        [np.concatenate(lead.gaps) for lead in leads],
        np.array(lead_errors),
    )
