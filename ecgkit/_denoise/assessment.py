"""The one rule for signal quality. It reads the shipped network's estimate, whatever the method."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ecgkit._denoise import beats, electrodes
from ecgkit._denoise.measurements import Measurements
from ecgkit._denoise.quality import Cause, Level, Quality

LIMITS_FILE = Path(__file__).with_name("quality_limits.json")
# A segment is unusable if it is missing, clipped or without a heartbeat for longer than this.
MISSING_SECONDS, CLIPPED_SECONDS, BEATLESS_SECONDS = 0.1, 0.4, 0.5
# A segment is good only if too little was removed to have hidden a small wave. This is the most, as
# a fraction of the smaller usual beats. Half of a P wave of a tenth of their amplitude has 0.02.
MOST_REMOVED = 0.017
_TYPICAL_SEGMENTS = 7  # The QRS amplitude changes with posture or gain, so it is taken locally.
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


def _usual(amplitudes: np.ndarray, beating: np.ndarray) -> np.ndarray:
    """For each segment, the median of the beats' ``amplitudes`` in the ``beating`` ones around it.

    Where the output stays below that for two segments, their own amplitude is used: an error that
    is small beside the beats may be all that a pause contains.
    """
    known = np.isfinite(amplitudes)
    places = np.flatnonzero(known & beating if (known & beating).any() else known)
    if not len(places):
        return np.zeros(len(amplitudes))
    size = min(_TYPICAL_SEGMENTS, len(places) | 1)
    medians = median_filter(amplitudes[places], size, mode="mirror")
    typical = np.interp(np.arange(len(amplitudes)), places, medians)
    pairs = np.nan_to_num(np.fmax(amplitudes[:-1], amplitudes[1:]))
    return np.minimum.reduce([typical, np.append(pairs, np.inf), np.append(np.inf, pairs)])


def _over(values: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    return np.divide(values, amplitudes, out=np.full(len(values), np.inf), where=amplitudes > 0)


def _rate_lead(
    measured: Measurements, fs: float, limits: Limits
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each segment's level, cause and relative error, and the error of the whole lead."""
    missing = measured.dead > MISSING_SECONDS * fs
    beatless = (measured.beatless > BEATLESS_SECONDS * fs) | (measured.steps > measured.beats / 2)
    unlike_beats = (measured.restless > BEATLESS_SECONDS * fs / 2) | (measured.steps > 0)
    qrs, smaller_qrs = (
        _usual(each, ~missing & ~beatless)
        for each in (measured.largest_beat, measured.smallest_beat)
    )
    error = _over(measured.rms(measured.variance), qrs)
    # Wander hides the ST level, but not the beats.
    noise = _over(measured.rms(np.abs(measured.variance - measured.wander)), qrs)
    error = np.maximum(error, LARGEST_ERROR * (beatless | (measured.wrapped > 0)))
    could_hide_a_wave = _over(measured.most_removed, smaller_qrs) > MOST_REMOVED
    # In a pause, any error is large beside what is left, but noise is not the cause.
    pause = (qrs <= beats.LEAST_BEAT * np.quantile(qrs, 0.75)) & (noise > limits.usable)
    conditions, levels, causes = zip(  # The first that applies.
        (missing, Level.UNUSABLE, Cause.MISSING),
        (measured.wrapped > 0, Level.UNUSABLE, Cause.WRAPPED),
        (measured.clipped > CLIPPED_SECONDS * fs, Level.UNUSABLE, Cause.CLIPPED),
        (beatless, Level.UNUSABLE, Cause.NO_HEARTBEAT),
        (measured.unfamiliar > np.diff(measured.edges) / 2, Level.CARE, Cause.UNFAMILIAR),
        (pause, Level.UNUSABLE, Cause.NO_HEARTBEAT),
        (noise > limits.usable, Level.UNUSABLE, Cause.NOISE),
        # The network's view of the beats around a wrap is upset by it.
        (maximum_filter1d(measured.wrapped, 5) > 0, Level.CARE, Cause.WRAPPED),
        (measured.repeated > 0, Level.CARE, Cause.REPEATED),
        (measured.clipped > 0, Level.CARE, Cause.CLIPPED),
        ((noise > limits.good) | could_hide_a_wave, Level.CARE, Cause.NOISE),
        (unlike_beats, Level.CARE, Cause.UNFAMILIAR),
        (error > limits.good, Level.CARE, Cause.WANDER),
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
