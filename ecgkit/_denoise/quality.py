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
    UNFAMILIAR = 5  # Beats repeat, but the network does not know their shape and leaves them be.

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
        amplitude. It is infinite for a lead without signal, and a single number for a 1-D signal.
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


# The earlier rule, until the jobs and the report have moved to Quality.
_BLOCK = 2**20  # Samples that are held in memory at once.
# The largest RMS of std in a usable segment, as a fraction of the QRS amplitude. At this value, two
# std are about half a P wave.
LARGEST_ERROR = 0.025
STATES = ("usable", "noisy", "clipped", "missing", "no heartbeat")  # Later states take priority.
USABLE, NOISY, CLIPPED, MISSING, NO_HEARTBEAT = range(len(STATES))
COLOURS = ("#BBDDCC", "#E69F00", "#CC3311", "#555555", "#882299")


@dataclass(frozen=True)
class Uncertainty:
    """A method's per-sample uncertainty, as in ``Estimate``. The arrays may be on disk."""

    std: Any = None
    no_heartbeat: Any = None

    def meanings(self) -> list[str]:
        """A description of each state that this method can give, in the order of ``STATES``."""
        noisy = (
            "too noisy: more was removed than kept, or a transient dwarfs the beats"
            if self.std is None
            else f"uncertain: the error may exceed {percent(LARGEST_ERROR)} of the QRS amplitude"
        )
        common = ["no fault found", noisy, "clipped: the recorder hit its limit", "missing or flat"]
        beatless = "no heartbeat found: the output is only band-passed"
        return common if self.no_heartbeat is None else [*common, beatless]


def fractions(states: np.ndarray) -> np.ndarray:
    return np.bincount(states, minlength=len(STATES)) / len(states)


def percent(fraction: float) -> str:
    """Format a fraction as a percentage, without rounding it to 0 or 100 %."""
    if 0 < fraction < 0.001:
        return "under 0.1 %"
    return "over 99.9 %" if 0.999 < fraction < 1 - 1e-9 else f"{round(100 * fraction, 1):g} %"


def _rails(raw: Any) -> tuple[float, float]:
    """The lead's lowest and highest finite value."""
    low, high = np.inf, -np.inf
    for start in range(0, len(raw), _BLOCK):
        block = np.asarray(raw[start : start + _BLOCK], float)
        block = block[np.isfinite(block)]
        low, high = block.min(initial=low), block.max(initial=high)
    return low, high


def _railed(raw: np.ndarray, fs: float, rails: tuple[float, float]) -> np.ndarray:
    railed = np.zeros(len(raw), bool)
    # A quantised peak may repeat its value once or twice. Clipping holds it for longer.
    for start, stop in artefacts.runs(np.isin(raw, rails)):
        railed[start:stop] = stop - start >= max(3, 0.012 * fs)
    return railed


def relative_error(
    kept: np.ndarray, std: np.ndarray, edges: np.ndarray, beating: np.ndarray
) -> np.ndarray:
    """Each segment's RMS of ``std``, over the typical amplitude of the ``beating`` segments.

    Where the output stays below that amplitude for two segments, their own amplitude is used: an
    error that is small beside the beats may be all that a pause contains.
    """
    power = np.add.reduceat(np.where(np.isnan(std), 0, std) ** 2, edges)
    error = np.sqrt(power / np.diff(edges, append=len(std)))
    amplitudes = np.maximum.reduceat(kept, edges) - np.minimum.reduceat(kept, edges)
    typical = np.median(amplitudes[beating] if beating.any() else amplitudes)
    pairs = np.maximum(amplitudes[:-1], amplitudes[1:])
    local = np.minimum(np.append(pairs, typical), np.append(typical, pairs)).clip(max=typical)
    return np.divide(error, local, out=np.full(len(edges), np.inf), where=local > 0)


def _noisy_by_removal(
    raw: np.ndarray, kept: np.ndarray, dead: np.ndarray, fs: float, edges: np.ndarray
) -> np.ndarray:
    """Which segments are noisy, by how much was removed. For methods that give no ``std``."""
    from ecgkit import filters

    bridged = raw.copy()
    artefacts.bridge(bridged, dead, fs)
    transient = artefacts.covered(artefacts.transients(bridged, dead, fs), len(raw))
    # Baseline wander and powerline interference are removed reliably, so only noise in the ECG's
    # own band counts.
    removed = (
        filters.butterworth(bridged - kept, fs, low=1, high=min(30, 0.4 * fs), order=4) * ~dead
    )
    noisy = np.add.reduceat(removed**2, edges) > np.add.reduceat(kept**2, edges)
    return noisy | np.logical_or.reduceat(transient, edges)


def _assess_block(
    lead: Any,
    cleaned: Any,
    fs: float,
    uncertainty: Uncertainty,
    bounds: np.ndarray,
    rails: tuple[float, float],
) -> np.ndarray:
    edges = bounds[:-1] - bounds[0]

    def part(samples: Any) -> np.ndarray:
        return np.asarray(samples[bounds[0] : bounds[-1]], float)

    def seconds_of(mask: np.ndarray) -> np.ndarray:
        return np.add.reduceat(mask, edges, dtype=int) / fs

    raw, kept = part(lead), np.nan_to_num(part(cleaned))
    dead = ~np.isfinite(raw) | artefacts.covered(artefacts.flatlines(raw, fs), len(raw))
    if dead.all():
        return np.full(len(edges), MISSING)
    missing, beatless = seconds_of(dead) > 0.05, np.zeros(len(edges), bool)
    if uncertainty.no_heartbeat is not None:
        beatless = seconds_of((part(uncertainty.no_heartbeat) > 0.5) & ~dead) > 0.25
    if uncertainty.std is None:
        noisy = _noisy_by_removal(raw, kept, dead, fs, edges)
    else:
        noisy = (
            relative_error(kept, part(uncertainty.std), edges, ~missing & ~beatless) > LARGEST_ERROR
        )
    clipped = seconds_of(_railed(raw, fs, rails)) > 0
    return np.select([beatless, clipped, missing, noisy], [NO_HEARTBEAT, CLIPPED, MISSING, NOISY])


def assess(raw: Any, cleaned: Any, fs: float, uncertainty: Uncertainty) -> np.ndarray:
    """The signal quality of each segment, as an index into ``STATES``."""
    length = len(raw)
    count = max(1, round(length / (SECONDS * fs)))
    edges = np.append(np.round(np.arange(count) * SECONDS * fs).astype(int), length)
    groups = np.array_split(np.arange(count), 1 + length // _BLOCK)
    rails = _rails(raw)
    return np.concatenate(
        [
            _assess_block(raw, cleaned, fs, uncertainty, edges[g[0] : g[-1] + 2], rails)
            for g in groups
        ]
    )
