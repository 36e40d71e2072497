"""Cleans a file's leads together, in memory that does not grow with the recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgkit._denoise import pipeline
from ecgkit._denoise.methods import Cleaner
from ecgkit._denoise.quality import Uncertainty
from ecgkit._io.channels import BLOCK, Channel, Spool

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
    uncertainties: list[Uncertainty]
    slowdown: int  # The factor by which a small animal's recording was slowed; 1 for people.


def clean(leads: list[Channel], method: Cleaner, progress: Callable[[int], object]) -> Cleaned:
    samples = _allocate(leads, float)
    std = _allocate(leads, np.float32) if method.has_std else None
    no_heartbeat = _allocate(leads, np.float16) if method.learned else None
    slowdown, _ = pipeline.clean_leads(
        [lead.samples for lead in leads], leads[0].fs, method, samples, std, no_heartbeat, progress
    )
    absent = [None] * len(leads)
    return Cleaned(
        [replace(lead, samples=own) for lead, own in zip(leads, samples, strict=True)],
        list(map(Uncertainty, std or absent, no_heartbeat or absent)),
        slowdown,
    )
