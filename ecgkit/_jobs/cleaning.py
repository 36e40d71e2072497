"""Cleans a file's leads together, in memory that does not grow with the recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ecgkit._denoise import pipeline
from ecgkit._denoise.methods import Cleaner
from ecgkit._denoise.quality import Quality
from ecgkit._io import spool
from ecgkit._io.channels import Channel, Lazy, Samples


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
    lengths = [len(lead.samples) for lead in leads]
    samples = spool.allocate(lengths)
    stds = spool.allocate(lengths, np.float32) if with_std and method.has_std else None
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
