"""Channels whose samples are loaded one slice at a time, and the size limits for files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal, Protocol

import numpy as np

from ecgkit._utils import checks
from ecgkit._utils.recording import Event

# "likely": probably a lead, such as an unnamed column of a matrix called "ecg". "blank": a table
# column that is named like a lead but holds no samples.
Role = Literal["ecg", "other", "likely", "blank", "unknown"]

BLOCK = 2**20
MAX_VALUES = 10**10  # A week of 12 leads at 1 kHz is 7.3 billion.
MAX_MISSING = 5 * 10**7  # The most missing samples that time jumps may add to a channel.
MAX_LOADED_BYTES = 2**30  # For formats that must be read in one piece.
NO_DATE = date(1985, 1, 1)  # Stands for an unknown date when only the time is known, as in EDF.
WRONG_LENGTH = (
    "The file's length differs from what its header says. The data that is there was read."
)


class FileError(ValueError):
    """A file cannot be read or written. The message never quotes patient data."""


def warn(message: str) -> None:
    checks.warn(message, stacklevel=3)


def check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise FileError(
            f"it claims {values:,} samples in all, and the limit is {MAX_VALUES:,}. "
            "Check the header, or split the recording."
        )


def check_loadable(size: int) -> None:
    """Refuse a file that is too large to load at once. ``size`` is in uncompressed bytes."""
    if size > MAX_LOADED_BYTES:
        raise FileError(
            "it holds more than 1 GB, which is the limit for its format. "
            "Split it, or save it as plain EDF, WFDB or .npy, which are read in pieces."
        )


class Samples(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, span: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Lazy:
    """Samples that ``fetch(start, stop)`` supplies on demand."""

    length: int
    fetch: Callable[[int, int], np.ndarray]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self.length)
        return np.asarray(self.fetch(start, stop), float) if stop > start else np.empty(0)


@dataclass(frozen=True)
class Channel:
    """One signal. ``edf_scale`` keeps an EDF input's ranges, so it can be rewritten exactly."""

    name: str
    unit: str
    fs: float
    samples: Samples
    role: Role = "unknown"
    prefilter: str = ""
    edf_scale: tuple[str, str, int, int] | None = None

    def blocks(self) -> Iterator[np.ndarray]:
        for start in range(0, len(self.samples), BLOCK):
            yield np.asarray(self.samples[start : start + BLOCK], float)


@dataclass(frozen=True)
class Contents:
    """A file's channels in their stored order, with its events and start time.

    ``rate_from`` names the source of the sampling rates. If it is empty, the file states no rate,
    and only the ratios between the channels' rates are meaningful.
    """

    channels: list[Channel]
    events: Sequence[Event] = ()
    start: datetime | None = None
    rate_from: str = "the header"
    left_out: Sequence[str] = ()  # The names of channels that are absent, or were not selected.

    @property
    def leads(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.role == "ecg"]

    @property
    def others(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.role != "ecg"]

    def with_leads(self, leads: Sequence[Channel]) -> "Contents":
        """A copy in which ``leads`` replace the current leads, in the same positions."""
        new = iter(leads)
        return replace(self, channels=[next(new) if c.role == "ecg" else c for c in self.channels])


def scattered(values: Samples, positions: np.ndarray, run: int = 1) -> Lazy:
    """Place ``values`` in runs of ``run`` samples that start at ``positions``, with NaN between."""
    length = int(positions[-1]) + run

    def fetch(start: int, stop: int) -> np.ndarray:
        first, last = np.searchsorted(positions, [start - run + 1, stop])
        places = (positions[first:last, None] + np.arange(run)).ravel() - start
        inside = (places >= 0) & (places < stop - start)
        out = np.full(stop - start, np.nan)
        out[places[inside]] = values[first * run : last * run][inside]
        return out

    return Lazy(length, fetch)


def joined(pieces: Sequence[tuple[int, Samples]], length: int) -> Lazy:
    """Place each piece at its given sample number, with NaN wherever there is no piece."""

    def fetch(start: int, stop: int) -> np.ndarray:
        out = np.full(stop - start, np.nan)
        for at, piece in pieces:
            first, last = max(start, at), min(stop, at + len(piece))
            if first < last:
                out[first - start : last - start] = piece[first - at : last - at]
        return out

    return Lazy(length, fetch)


def part(samples: Samples, start: int, stop: int) -> Lazy:
    length = max(min(stop, len(samples)) - start, 0)
    return Lazy(length, lambda a, b: samples[start + a : start + b])


def scaled(samples: Samples, gain: float, offset: float = 0) -> Lazy:
    return Lazy(len(samples), lambda a, b: np.asarray(samples[a:b], float) * gain + offset)


def on_grid(channel: Channel, fs: float, length: int) -> Channel:
    """Resample by nearest neighbour, for formats in which all channels share one rate."""
    own = len(channel.samples)
    if channel.fs == fs and own == length:
        return channel
    if channel.fs != fs:
        warn(
            f"Channel {channel.name} is stored at {fs:g} Hz, not its own {channel.fs:g} Hz. "
            "Write .npz or .edf to keep every rate."
        )

    def fetch(start: int, stop: int) -> np.ndarray:
        exact = np.arange(start, stop) * (channel.fs / fs)
        rows = np.minimum(exact.round().astype(int), own - 1)
        found = np.asarray(channel.samples[rows[0] : rows[-1] + 1], float)[rows - rows[0]]
        return np.where(exact < own, found, np.nan)

    return replace(channel, fs=fs, samples=Lazy(length, fetch))


def rows(channels: list[Channel]) -> Iterator[np.ndarray]:
    """Blocks of samples x channels, from channels of one length."""
    step = max(1, 2 * BLOCK // len(channels))
    for start in range(0, len(channels[0].samples), step):
        yield np.column_stack(
            [np.asarray(c.samples[start : start + step], float) for c in channels]
        )
