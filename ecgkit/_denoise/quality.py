"""Signal quality as it is handed to users: a level and its cause for each segment of each lead."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ecgkit._denoise import artefacts
from ecgkit._utils.recording import Event

SECONDS = 2  # The length of a segment. The last one takes the remainder, and lasts 1 to 3 s.


class Level(IntEnum):
    GOOD = 0
    CARE = 1
    UNUSABLE = 2

    @property
    def label(self) -> str:
        return ("good", "usable with care", "unusable")[self]


class Cause(IntEnum):
    """Why a segment is not good."""

    NONE = 0
    NOISE = 1
    CLIPPED = 2
    MISSING = 3
    NO_HEARTBEAT = 4
    UNFAMILIAR = 5  # Waves that were left as they are, but do not look like ordinary beats.
    WRAPPED = 6
    REPEATED = 7
    WANDER = 8  # What a high-pass below 0.5 Hz leaves in.

    @property
    def label(self) -> str:
        return _CAUSE_LABELS[self]


_CAUSE_LABELS = {
    Cause.NONE: "",
    Cause.NOISE: "noise",
    Cause.CLIPPED: "clipped",
    Cause.MISSING: "missing or flat",
    Cause.NO_HEARTBEAT: "no heartbeat recognised",
    Cause.UNFAMILIAR: "unfamiliar waveform",
    Cause.WRAPPED: "values wrapped around",
    Cause.REPEATED: "repeated samples",
    Cause.WANDER: "baseline wander",
}


class Mark(NamedTuple):
    """A run of one lead's segments with the same level and cause. Times are in seconds."""

    onset: float
    duration: float
    lead: int
    level: Level
    cause: Cause
    electrode: str  # The electrode that the fault points to, or "".


@dataclass(frozen=True, eq=False)
class Quality:
    """The signal quality of a recording, from ``denoise(..., return_quality=True)``.

    Each 2 s of each lead is good, usable with care, or unusable. Only these attributes are public.

    Attributes
    ----------
    usable
        Booleans in the signal's shape: False in unusable segments, and at missing samples.
    error
        For each lead, the expected RMS error of the network's output as a fraction of the QRS
        amplitude: at most 0.2, or infinite without a signal. A 1-D signal has a single number.
    events
        ``(onset, duration, text)`` of each run of segments that is not good, as
        :class:`ecgkit.Recording` takes them. The text of an unusable one starts with ``BAD``, as
        MNE expects.
    """

    fs: float
    names: list[str]
    edges: np.ndarray = field(repr=False)  # Each segment's first sample, and then the length.
    # These four are segments x leads.
    levels: np.ndarray = field(repr=False)
    causes: np.ndarray = field(repr=False)
    segment_errors: np.ndarray = field(repr=False)
    electrodes: np.ndarray = field(repr=False)  # Names, or "".
    # For each lead, the (start, stop) of each run of missing or flat samples.
    gaps: list[np.ndarray] = field(repr=False)
    lead_errors: np.ndarray
    one_dimensional: bool = field(default=False, repr=False)

    @property
    def error(self) -> Any:
        return self.lead_errors[0] if self.one_dimensional else self.lead_errors

    @cached_property
    def usable(self) -> np.ndarray:
        leads = [self.usable_in(lead, slice(None)) for lead in range(len(self.names))]
        return leads[0] if self.one_dimensional else np.column_stack(leads)

    def usable_in(self, lead: int, span: slice) -> np.ndarray:
        """A part of :attr:`usable`, for recordings that do not fit in memory."""
        start, stop, _ = span.indices(self.edges[-1])
        lengths = np.diff(self.edges.clip(start, stop))
        gaps = self.gaps[lead].clip(start, stop) - start
        in_gap = artefacts.covered(gaps[gaps[:, 0] < gaps[:, 1]], stop - start)
        return np.repeat(self.levels[:, lead] < Level.UNUSABLE, lengths) & ~in_gap

    def _fractions(self, codes: np.ndarray, count: int) -> np.ndarray:
        samples = [np.bincount(lead, np.diff(self.edges), count) for lead in codes.T]
        return np.array(samples) / self.edges[-1]

    def level_fractions(self) -> np.ndarray:
        """Leads x levels: the fraction of the time spent at each :class:`Level`."""
        return self._fractions(self.levels, len(Level))

    def cause_fractions(self) -> np.ndarray:
        """Leads x causes: the fraction of the time marked with each :class:`Cause`."""
        return self._fractions(self.causes, len(Cause))

    @cached_property
    def marks(self) -> list[Mark]:
        """Everything that is not good, in order of onset."""
        found, times = [], (self.edges / self.fs).tolist()
        for lead, (levels, causes) in enumerate(zip(self.levels.T, self.causes.T, strict=True)):
            changes = np.flatnonzero((np.diff(levels) != 0) | (np.diff(causes) != 0)) + 1
            for first, last in pairwise([0, *changes.tolist(), len(levels)]):
                if levels[first] != Level.GOOD:
                    onset, duration = times[first], times[last] - times[first]
                    level, cause = Level(levels[first]), Cause(causes[first])
                    electrode = _majority(self.electrodes[first:last, lead])
                    found.append(Mark(onset, duration, lead, level, cause, electrode))
        return sorted(found, key=lambda mark: (mark.onset, mark.lead))

    @property
    def events(self) -> list[Event]:
        return [Event(mark.onset, mark.duration, self.describe(mark)) for mark in self.marks]

    def describe(self, mark: Mark) -> str:
        """For example, ``BAD V3: unusable (noise); check the V3 electrode``."""
        prefix = "BAD " if mark.level == Level.UNUSABLE else ""
        advice = f"; check the {mark.electrode} electrode" if mark.electrode else ""
        return f"{prefix}{self.names[mark.lead]}: {mark.level.label} ({mark.cause.label}){advice}"

    def suspect_electrodes(self) -> dict[str, float]:
        """The electrodes that marks point to, most often first, with the fraction of the time."""
        named = {mark.electrode for mark in self.marks} - {""}
        weights = np.diff(self.edges) / self.edges[-1]
        found = {name: float(weights @ (self.electrodes == name).any(axis=1)) for name in named}
        return dict(sorted(found.items(), key=lambda item: (-item[1], item[0])))


def _majority(names: np.ndarray) -> str:
    name, count = Counter(names.tolist()).most_common(1)[0]
    return name if 2 * count > len(names) else ""


def percent(fraction: float) -> str:
    """Format a fraction as a percentage, without rounding it to 0 or 100 %."""
    if 0 < fraction < 0.001:
        return "under 0.1 %"
    return "over 99.9 %" if 0.999 < fraction < 1 - 1e-9 else f"{round(100 * fraction, 1):g} %"
