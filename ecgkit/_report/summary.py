"""What a report shows of a lead, at a size that does not grow with the recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import welch

from ecgkit._denoise import quality
from ecgkit._io.channels import BLOCK, Channel, Samples
from ecgkit._io.infer import names

TOTAL_SAMPLES = 360_000  # Over all leads. A longer recording is shown in excerpts.
EXCERPT_SECONDS = 20
_HIGHEST_SHOWN_HZ = 600
_SPECTRUM_SECONDS = 4


@dataclass(frozen=True)
class Excerpt:
    start: float
    raw: np.ndarray
    cleaned: np.ndarray
    std: np.ndarray | None


@dataclass(frozen=True)
class Lead:
    """Values are in mV if ``unit`` says so, else the file's own. ``fs`` is the excerpts'."""

    name: str
    unit: str
    fs: float
    seconds: float
    states: np.ndarray
    meanings: list[str]
    excerpts: list[Excerpt]
    hertz: np.ndarray
    spectra_db: np.ndarray

    @cached_property
    def amplitude(self) -> float:
        """The usual height of the cleaned beats."""
        values = np.concatenate([excerpt.cleaned for excerpt in self.excerpts])
        parts = np.array_split(values, max(1, int(len(values) / self.fs / 2)))
        amplitudes = [np.ptp(part[np.isfinite(part)]) for part in parts if np.isfinite(part).any()]
        return float(np.median([amplitude for amplitude in amplitudes if amplitude] or [1.0]))

    @property
    def square(self) -> float:
        """The height of the paper's large square: the standard one, or else a round number."""
        if self.unit == "mV" and self.amplitude > 0.02:  # No heart is lower: the unit is wrong.
            return 0.5
        decade = 10 ** np.floor(np.log10(self.amplitude / 3))
        return float(next(n * decade for n in (1, 2, 5, 10) if n * decade >= self.amplitude / 3))

    @property
    def magnified(self) -> int:
        """Small beats are drawn taller, as a recorder's 20 mm/mV would, with the same square."""
        return next((n for n in (1, 2) if n * self.amplitude >= 1.5 * self.square), 4)


def _spans(length: int, fs: float, states: np.ndarray, budget: int) -> list[slice]:
    """All of it, or else excerpts spread evenly, plus some of the worst stretches."""
    size = int(EXCERPT_SECONDS * fs)
    if length <= max(budget, size):
        return [slice(0, length)]
    count, slots = max(budget // size, 2), length // size
    slot_of = np.minimum(np.arange(len(states)) * quality.SECONDS // EXCERPT_SECONDS, slots - 1)
    faults = np.bincount(slot_of, ~np.isin(states, (quality.USABLE, quality.MISSING)), slots)
    worst = [slot for slot in np.argsort(-faults, kind="stable")[: count // 4] if faults[slot]]
    even = np.linspace(0, slots - 1, count - len(worst)).astype(int)
    return [slice(slot * size, (slot + 1) * size) for slot in sorted({*worst, *even})]


class _Spectra:
    """The mean power of the raw and the cleaned lead, over their segments without gaps."""

    def __init__(self, fs: float, size: int) -> None:
        self._fs, self._size = fs, size
        self._sum, self._count = np.zeros((2, size // 2 + 1)), 0

    def add(self, pair: np.ndarray) -> None:
        segments = pair[:, : pair.shape[1] // self._size * self._size].reshape(2, -1, self._size)
        if (whole := np.isfinite(segments).all(axis=(0, 2))).any():
            self._sum += welch(segments[:, whole], self._fs, nperseg=self._size)[1].sum(axis=1)
            self._count += whole.sum()

    def decibels(self) -> tuple[np.ndarray, np.ndarray]:
        if not self._count:
            return np.empty(0), np.empty((2, 0))
        hertz, power = np.fft.rfftfreq(self._size, 1 / self._fs), self._sum[:, 1:] / self._count
        return hertz[1:], 10 * np.log10(power + power.max() * 1e-12 + 1e-300)


def _thinned(rows: np.ndarray, skip: int) -> np.ndarray:
    """Of each ``skip`` samples, the one where the first row stands out most: spikes survive."""
    if skip == 1:
        return rows
    padded = np.pad(rows[0], (0, -rows.shape[1] % skip), "edge").reshape(-1, skip)
    level = median_filter(np.nan_to_num(padded.mean(axis=1)), 5, mode="nearest")
    picks = np.nan_to_num(np.abs(padded - level[:, None]), nan=-1).argmax(axis=1)
    return rows[:, np.arange(len(picks)) * skip + picks]


def _pieces(sources: list[Samples], span: slice, size: int) -> Iterator[np.ndarray]:
    for start in range(span.start, span.stop, size):
        rows = np.array([s[start : min(start + size, span.stop)] for s in sources], float)
        rows[0, ~np.isfinite(rows[0])] = np.nan
        yield rows


def summarise(
    raw: Channel,
    cleaned: Channel,
    uncertainty: quality.Uncertainty,
    states: np.ndarray,
    lead_count: int,
) -> Lead:
    length, skip = len(raw.samples), int(np.ceil(raw.fs / _HIGHEST_SHOWN_HZ))
    to_mv = names.MILLIVOLTS.get(raw.unit)
    sources = [
        raw.samples,
        cleaned.samples,
        *([] if uncertainty.std is None else [uncertainty.std]),
    ]
    segment = skip * int(_SPECTRUM_SECONDS * raw.fs / skip)
    spectra, excerpts = _Spectra(raw.fs, min(segment, length)), []
    for span in _spans(length, raw.fs, states, skip * TOTAL_SAMPLES // lead_count):
        shown = []
        for rows in _pieces(sources, span, segment * max(1, BLOCK // 4 // segment)):
            rows *= to_mv or 1
            spectra.add(rows[:2])
            shown.append(_thinned(rows, skip))
        before, after, *std = np.concatenate(shown, axis=1)
        excerpts.append(Excerpt(span.start / raw.fs, before, after, std[0] if std else None))
    unit, seconds = "mV" if to_mv else raw.unit, length / raw.fs
    return Lead(
        raw.name,
        unit,
        raw.fs / skip,
        seconds,
        states,
        uncertainty.meanings(),
        excerpts,
        *spectra.decibels(),
    )
