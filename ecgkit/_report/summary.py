"""What a report shows of a lead, at a size that does not grow with the recording."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from ecgkit._files import names
from ecgkit._files.channels import Channel
from ecgkit._report import quality

TOTAL_SAMPLES = 360_000  # Over all leads. A longer recording is shown in excerpts.
EXCERPT_SECONDS = 20
_HIGHEST_SHOWN_HZ = 600


@dataclass(frozen=True)
class Excerpt:
    start: float
    raw: np.ndarray
    cleaned: np.ndarray


@dataclass(frozen=True)
class Lead:
    """Values are in mV if ``unit`` says so, else the file's own. ``fs`` is the excerpts'."""

    name: str
    unit: str
    fs: float
    seconds: float
    states: np.ndarray
    excerpts: list[Excerpt]
    hertz: np.ndarray
    spectra_db: np.ndarray

    @property
    def height(self) -> float:
        """The usual height of the cleaned beats."""
        values = np.concatenate([excerpt.cleaned for excerpt in self.excerpts])
        parts = np.array_split(values, max(1, int(len(values) / self.fs / 2)))
        heights = [np.ptp(part[np.isfinite(part)]) for part in parts if np.isfinite(part).any()]
        return float(np.median([height for height in heights if height] or [1.0]))


def _spans(length: int, fs: float, states: np.ndarray, budget: int) -> list[slice]:
    """All of it, or else excerpts spread evenly, plus some of the worst stretches."""
    size = int(EXCERPT_SECONDS * fs)
    if length <= max(budget, size):
        return [slice(0, length)]
    count, slots = max(budget // size, 2), length // size
    slot_of = np.minimum(np.arange(len(states)) * quality.SECONDS // EXCERPT_SECONDS, slots - 1)
    faults = np.bincount(slot_of, np.isin(states, (1, 2)), slots)
    worst = [slot for slot in np.argsort(-faults, kind="stable")[: count // 4] if faults[slot]]
    even = np.linspace(0, slots - 1, count - len(worst)).astype(int)
    return [slice(slot * size, (slot + 1) * size) for slot in sorted({*worst, *even})]


def _spectra(excerpts: list[Excerpt], fs: float) -> tuple[np.ndarray, np.ndarray]:
    size = min(int(4 * fs), len(excerpts[0].raw))
    pairs = np.concatenate(
        [np.array([e.raw, e.cleaned])[:, : len(e.raw) // size * size] for e in excerpts], axis=1
    )
    pieces = pairs.reshape(2, -1, size)
    whole = np.isfinite(pieces).all(axis=(0, 2))
    if not whole.any():
        return np.empty(0), np.empty((2, 0))
    hertz, power = welch(pieces[:, whole], fs, nperseg=size)
    power = power.mean(axis=1)[:, 1:]
    return hertz[1:], 10 * np.log10(power + power.max() * 1e-12 + 1e-300)


def summarise(raw: Channel, cleaned: Channel, lead_count: int) -> Lead:
    states = quality.judge(raw, cleaned)
    to_mv, skip = names.MILLIVOLTS.get(raw.unit), int(np.ceil(raw.fs / _HIGHEST_SHOWN_HZ))
    excerpts = []
    for span in _spans(len(raw.samples), raw.fs, states, skip * TOTAL_SAMPLES // lead_count):
        before, after = (np.asarray(c.samples[span], float) * (to_mv or 1) for c in (raw, cleaned))
        before = np.where(np.isfinite(before), before, np.nan)
        excerpts.append(Excerpt(span.start / raw.fs, before, after))
    hertz, spectra = _spectra(excerpts, raw.fs)
    shown = [Excerpt(e.start, e.raw[::skip], e.cleaned[::skip]) for e in excerpts]
    unit, seconds = "mV" if to_mv else raw.unit, len(raw.samples) / raw.fs
    return Lead(raw.name, unit, raw.fs / skip, seconds, states, shown, hertz, spectra)
