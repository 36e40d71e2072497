"""Cleans a file's leads together, in memory that does not grow with the recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgkit._denoise import pipeline
from ecgkit._denoise.methods import Cleaner
from ecgkit._denoise.quality import Quality
from ecgkit._io.channels import BLOCK, Channel, Lazy, Samples, Spool

_BLOCKS_IN_MEMORY = 4


@dataclass(frozen=True)
class _Part:
    """One lead's part of a shared temporary file. A file per lead could hit the open-file limit."""

    spool: Spool
    offset: int
    length: int

    def _within(self, span: slice) -> slice:
        start, stop, _ = span.indices(self.length)
        return slice(self.offset + start, self.offset + stop)

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> np.ndarray:
        return self.spool[self._within(span)]

    def __setitem__(self, span: slice, values: np.ndarray) -> None:
        self.spool[self._within(span)] = values


def _allocate(leads: list[Channel], dtype: type) -> list[Any]:
    count, length = len(leads), len(leads[0].samples)
    if count * length <= _BLOCKS_IN_MEMORY * BLOCK:
        return list(np.empty((count, length), dtype))
    spool = Spool(count * length, dtype)
    return [_Part(spool, index * length, length) for index in range(count)]


@dataclass(frozen=True)
class Cleaned:
    leads: list[Channel]
    stds: list[Samples | None]
    quality: Quality
    slowdown: int  # The factor by which a small animal's recording was slowed; 1 for people.

    def masked(self, index: int) -> Channel:
        """The lead, with NaN wherever it is unusable."""
        lead = self.leads[index]

        def fetch(start: int, stop: int) -> np.ndarray:
            span = slice(start, stop)
            return np.where(self.quality.usable_in(index, span), lead.samples[span], np.nan)

        return replace(lead, samples=Lazy(len(lead.samples), fetch))


def clean(
    leads: list[Channel], method: Cleaner, with_std: bool, progress: Callable[[int], object]
) -> Cleaned:
    samples = _allocate(leads, float)
    stds = _allocate(leads, np.float32) if with_std and method.has_std else None
    outcome = pipeline.clean_leads(
        [lead.samples for lead in leads],
        leads[0].fs,
        method,
        samples,
        stds,
        progress=progress,
        assess=[lead.name for lead in leads],
    )
    assert outcome.quality
    cleaned = [replace(lead, samples=own) for lead, own in zip(leads, samples, strict=True)]
    return Cleaned(cleaned, stds or [None] * len(leads), outcome.quality, outcome.slowdown)
