"""The 20 s ECG segment that methods are scored on, and the choice of low-noise references."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import TypeVar

import numpy as np

from ecgkit.datasets import PhysioNet, _quiet
from ecgkit.datasets._quiet import FS

_Item = TypeVar("_Item")

LENGTH = 20 * FS
SCORED = slice(2 * FS, 18 * FS)  # The first and last 2 s are left out, to exclude edge effects.

# A reference segment's own noise must be below this power, relative to the segment's variance.
MAX_NOISE_DB = -22.0
_PTB_LEADS = (1, 4, 7, 10)  # II, aVL, V2 and V5


@dataclass(frozen=True)
class Segment:
    """Usually 20 s of one lead, in mV at 360 Hz.

    ``start`` is its first sample in the resampled record, and ``beats`` the samples at which beats
    are labelled, if the record has such labels.
    """

    patient: str
    record: str
    lead: int
    start: int
    clean: np.ndarray
    beats: np.ndarray | None = None

    @property
    def scored(self) -> slice:
        """All but the first and the last tenth: :data:`SCORED`, for 20 s."""
        return slice(len(self.clean) // 10, len(self.clean) - len(self.clean) // 10)

    def with_beats(self, seconds: np.ndarray) -> "Segment":
        """A copy that has those of its record's beat labels that lie within it."""
        local = np.round(seconds * FS).astype(int) - self.start
        inside = local[(local >= 0) & (local < len(self.clean))]
        return replace(self, beats=inside if len(inside) else None)


def evenly_spaced(items: list[_Item], count: int | None) -> list[_Item]:
    """``count`` evenly spaced items of the list, or all of them if it is 0 or ``None``."""
    indices = np.linspace(0, len(items) - 1, min(count or len(items), len(items)))
    return [items[index] for index in indices.astype(int)]


def reference_segments(data: PhysioNet, split: str, per_lead: int = 2) -> list[Segment]:
    """The least noisy segments of each lead of the split's QT and PTB patients, high-passed."""
    segments = []
    for database in ("qtdb", "ptbdb"):
        patients = data.patients(database)
        for name in data.records(database, split):
            signal = data.load(database, name, fs=FS).signal
            # PTB records are short and have more leads, so each lead gives half as many segments.
            leads, count = (
                (_PTB_LEADS, -(-per_lead // 2)) if database == "ptbdb" else ((0, 1), per_lead)
            )
            for lead in leads:
                filtered = _quiet.highpass(signal[:, lead])
                for noise_db, start in _quiet.rank_segments(signal[:, lead], LENGTH)[:count]:
                    if noise_db < MAX_NOISE_DB:
                        clean = filtered[start : start + LENGTH].copy()
                        segments.append(Segment(patients[name], name, lead, start, clean))
    return segments


def with_second_lead(data: PhysioNet, segments: list[Segment]) -> list[tuple[Segment, Segment]]:
    """Each reference segment beside another lead of the same 20 s, if that is low in noise too."""
    pairs = []
    for record, own in groupby(segments, attrgetter("record")):
        is_ptb = record in data.records("ptbdb")
        signal = data.load("ptbdb" if is_ptb else "qtdb", record, fs=FS).signal
        leads = _PTB_LEADS if is_ptb else (0, 1)
        for segment in own:
            lead = leads[leads.index(segment.lead) - 1]
            clean = _quiet.highpass(signal[:, lead])[segment.start : segment.start + LENGTH]
            if _quiet.noise_level_db(clean) < MAX_NOISE_DB + 3:
                pairs.append((segment, replace(segment, lead=lead, clean=clean.copy())))
    return pairs
