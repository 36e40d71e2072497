"""A lead as the report shows it, and what is measured on it in one pass."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgkit._io.channels import Channel, Samples
from ecgkit._io.infer import names
from ecgkit._report.spectra import Spectra

TRACES = ("raw", "cleaned", "removed")
_BLOCK = 2**18  # Samples that are held in memory at once.


@dataclass(frozen=True)
class Lead:
    """Values are in mV if ``unit`` says so, and else in the file's own unit."""

    name: str
    unit: str
    sources: list[Samples]  # The raw and the cleaned samples, and the std if there is one.
    factor: float  # From the sources' unit to ``unit``.

    @classmethod
    def of(cls, raw: Channel, cleaned: Channel, std: Samples | None) -> "Lead":
        to_mv = names.MILLIVOLTS.get(raw.unit)
        sources = [raw.samples, cleaned.samples, *([] if std is None else [std])]
        return cls(raw.name, "mV" if to_mv else raw.unit, sources, to_mv or 1)

    def rows(self, span: slice) -> np.ndarray:
        """One row for each source. The raw row is NaN wherever the cleaned one is."""
        rows = self.factor * np.array([source[span] for source in self.sources], float)
        rows[:2, ~np.isfinite(rows[:2]).all(axis=0)] = np.nan
        return rows


@dataclass(frozen=True)
class Measured:
    extremes: np.ndarray  # TRACES x (lowest, highest) x segments; NaN in a gap.
    spectra: Spectra
    amplitude: float  # The typical peak-to-peak amplitude of the cleaned lead; 0 without a signal.


def measure(lead: Lead, fs: float, edges: np.ndarray, usable: np.ndarray) -> Measured:
    """``edges`` and ``usable`` describe the segments on which signal quality was assessed."""
    parts, spectra = [], Spectra(fs, edges[-1])
    blocks = np.linspace(0, len(edges) - 1, 2 + edges[-1] // _BLOCK).round().astype(int)
    for first, last in pairwise(np.unique(blocks)):
        raw, cleaned = lead.rows(slice(edges[first], edges[last]))[:2]
        traces, cuts = np.array([raw, cleaned, raw - cleaned]), edges[first:last] - edges[first]
        parts.append(np.stack([end.reduceat(traces, cuts, 1) for end in (np.fmin, np.fmax)], 1))
        spectra.add(traces)
    extremes = np.concatenate(parts, axis=2)
    ranges = extremes[1, 1] - extremes[1, 0]
    typical = ranges[(ranges > 0) & (usable | ~usable.any())]
    return Measured(extremes, spectra, float(np.median(typical)) if len(typical) else 0.0)
