"""Writing EDF+, a few data records at a time. edfio's writer needs the whole recording in memory.

EDF has no missing value. A gap is stored as the digital minimum, which no sample then takes, and
is annotated as "BAD_missing", which MNE skips. So is the padding that completes a lead's last data
record. Other channels are padded with their last value, since a step there would read as a trigger.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._denoise.artefacts import runs
from ecgkit._io import metadata, quantisation
from ecgkit._io.channels import BLOCK, NO_DATE, Channel, Contents, FileError, on_grid, warn
from ecgkit._io.formats.edf.reader import FIELD_SIZES, OWN_MARK
from ecgkit._io.quantisation import LARGEST

_GAPS_PER_RECORD = 2  # If more start in one data record, a single annotation spans them.
_MOST_UPPER_CHANGES = 20_000
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()


def _field(value: object, size: int) -> bytes:
    return quantisation.ascii_text(str(value))[:size].ljust(size).encode("ascii")


def _short(value: float, direction: int) -> str:
    """``value`` in 8 characters, rounded up (1) or down (-1)."""
    for decimals in range(7, -1, -1):
        text = (
            f"{direction * np.ceil(direction * value * 10**decimals) / 10**decimals:.{decimals}f}"
        )
        if len(text) <= 8:
            return text
    raise FileError(f"EDF cannot hold a value as large as {value:g}. Write .npz, WFDB or CSV.")


@dataclass(frozen=True)
class _Scale:
    """A channel's physical and digital range, and any special coding to record in the metadata."""

    low: str
    high: str
    least: int = -LARGEST - 1
    most: int = LARGEST
    coding: dict[str, Any] | None = None

    def digital(self, values: np.ndarray) -> np.ndarray:
        low, high = float(self.low), float(self.high)
        values = values % 2**16 if self.coding and "upper" in self.coding else values
        steps = np.round((values - low) / (high - low) * (self.most - self.least))
        lowest = -LARGEST - 1 if self.coding else self.least + 1
        return np.where(
            np.isfinite(values), np.clip(steps + self.least, lowest, LARGEST), self.least
        )


def _upper_bits(channel: Channel) -> list[list[int]] | None:
    """The samples at which the bits above the low 16 change, and their values; None if too many."""
    changes: list[list[int]] = []
    for index, block in enumerate(channel.blocks()):
        upper = block - block % 2**16
        at = np.flatnonzero(np.diff(upper, prepend=changes[-1][1] if changes else np.nan))
        changes += [[int(i) + index * BLOCK, int(upper[i])] for i in at[: _MOST_UPPER_CHANGES + 1]]
        if len(changes) > _MOST_UPPER_CHANGES:
            return None
    return changes


def _scale(channel: Channel) -> _Scale:
    if channel.role != "ecg" and channel.edf_scale:
        low, high, least, most = channel.edf_scale
        if -LARGEST - 1 <= least < most <= LARGEST and float(low) != float(high):
            return _Scale(low, high, least, most, {"gaps": False})
    extent = quantisation.extent(channel)
    span = extent.high - extent.low
    if extent.whole and span < 2 * LARGEST:
        return _Scale(_short(extent.low - 1, -1), _short(extent.low + 2 * LARGEST, 1))
    if (
        extent.whole
        and channel.role != "ecg"
        and all(np.isfinite(b).all() for b in channel.blocks())
    ):
        if span < 2**16:
            low, high = _short(extent.low, -1), _short(extent.low + 2**16 - 1, 1)
            return _Scale(low, high, coding={"gaps": False})
        # BioSemi's status channel has the trigger code in the low bits and flags above them.
        if not channel.unit.endswith("V") and (upper := _upper_bits(channel)):
            warn(
                f"Channel {channel.name} needs more than EDF's 16 bits. ecgkit reads it back "
                "exactly; other programs see its low 16 bits. WFDB or .npz shows them all."
            )
            return _Scale("0", "65535", coding={"gaps": False, "upper": upper})
    if not extent.fits_16_bits:
        warn(
            f"Channel {channel.name} spans more than EDF's 16 bits resolve. WFDB or .npz keeps it."
        )
    margin = span / 1000 or 1
    return _Scale(_short(extent.low - margin, -1), _short(extent.high + margin, 1))


def _record_duration(rates: list[float], seconds: float) -> float | None:
    """A record duration near 1 s that fits 8 characters and holds whole samples at every rate.

    Other programs show the padding of the last record, so it is kept under 1 s where possible.
    """
    durations = np.arange(1, int(60 * min(rates)) + 2) / min(rates)
    durations = np.where(durations < 9.9, durations.round(6), durations.round(5))
    durations = durations[durations >= 0.2]
    samples = np.outer(durations, np.unique(rates))
    misfit = (np.abs(samples - samples.round()) / samples).max(axis=1)
    padding = np.ceil(seconds / durations - 1e-9) * durations - seconds
    for allowed in ((padding <= 1) & (durations <= 10), True):
        for tolerance in (1e-12, 1e-7, 1e-6, 1e-5):
            if len(fitting := durations[(misfit < tolerance) & allowed]):
                return float(fitting[np.abs(np.log(fitting)).argmin()])
    return None


def _gaps(
    channels: list[Channel], duration: float, records: int, offset: float
) -> dict[int, bytes]:
    gaps: dict[int, set[tuple[float, float]]] = defaultdict(set)
    for channel in channels:
        found = [
            runs(~np.isfinite(block)) + at * BLOCK for at, block in enumerate(channel.blocks())
        ]
        if channel.role == "ecg":
            found.append(np.array([[len(channel.samples), records * round(duration * channel.fs)]]))
        elif np.diff(np.concatenate(found)).sum() > len(channel.samples) / 2:
            continue  # A sparse channel, such as a heart rate, would mark the whole ECG as bad.
        for start, stop in np.concatenate(found) / channel.fs:
            if stop > start:
                gaps[min(int(start / duration), records - 1)].add((start, stop))
    texts: dict[int, bytes] = defaultdict(bytes)
    for record, spans in gaps.items():
        if len(spans) > _GAPS_PER_RECORD:
            spans = {(min(spans)[0], max(stop for _, stop in spans))}
        for start, stop in sorted(spans):
            texts[record] += b"+%.4f\x15%.4f\x14BAD_missing\x14\x00" % (
                start + offset,
                stop - start,
            )
    return texts


def _annotations(contents: Contents, meta: str, duration: float, records: int) -> dict[int, bytes]:
    """The annotation text for each data record that has any besides its start time.

    All records must be as long as the longest, so metadata and events are spread evenly.
    """
    offset = contents.start.microsecond / 1e6 if contents.start else 0
    texts = defaultdict(bytes, _gaps(contents.channels, duration, records, offset))
    size = len(meta) if records * len(meta) < 2**20 else max(64, -(-len(meta) // records))
    for record, start in enumerate(range(0, len(meta), size)):
        texts[record] = (
            f"+0\x14ecgkit:{meta[start : start + size]}\x14\x00".encode() + texts[record]
        )
    entries = []
    for event in sorted(contents.events, key=lambda event: event.onset):
        length = f"\x15{event.duration:.6f}" if event.duration else ""
        text = re.sub(r"[\x00-\x1f]", " ", event.text) or " "
        entries.append(
            f"{event.onset + offset:+.6f}{length}\x14{text}\x14\x00".encode(errors="replace")
        )
    per_record, done = sum(map(len, entries)) // records + 1, 0
    for entry in entries:
        texts[done // per_record] += entry
        done += len(entry)
    return texts


def _general(
    start: datetime, signals: int, records: int, duration: float
) -> list[tuple[object, int]]:
    day = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year:04}"
    return [
        (0, 8),
        ("X X X X", 80),  # Patient: unknown in every field.
        (f"Startdate {'X' if start.date() == NO_DATE else day} X X {OWN_MARK}", 80),
        (f"{start:%d.%m}.{start.year % 100:02}", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (signals + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (np.format_float_positional(duration, trim="-"), 8),
        (signals, 4),
    ]


def write(path: Path, contents: Contents) -> None:
    channels, lead = contents.channels, contents.leads[0]
    seconds = len(lead.samples) / lead.fs
    duration = _record_duration([channel.fs for channel in channels], seconds)
    if duration is None:
        channels = [on_grid(channel, lead.fs, len(lead.samples)) for channel in channels]
        duration = _record_duration([lead.fs], seconds) or 1
    sizes = [round(duration * channel.fs) for channel in channels]
    records = max(-(-len(c.samples) // size) for c, size in zip(channels, sizes, strict=True))
    scales = [_scale(channel) for channel in channels]
    meta = metadata.describe(channels, [scale.coding for scale in scales])
    texts = _annotations(contents, meta, duration, records)
    text_size = (max(map(len, texts.values())) + 26) // 2
    start = contents.start or datetime.combine(NO_DATE, time())

    labels = quantisation.labels([(c.name, c.role) for c in channels], FIELD_SIZES[0])
    signals: list[tuple] = [
        (label, "", c.unit, s.low, s.high, s.least, s.most, c.prefilter, size, "")
        for label, c, s, size in zip(labels, channels, scales, sizes, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", -LARGEST - 1, LARGEST, "", text_size, ""))
    general = _general(start, len(signals), records, duration)
    specific = ((signal[at], width) for at, width in enumerate(FIELD_SIZES) for signal in signals)
    with path.open("wb") as file:
        file.write(b"".join(_field(*field) for field in chain(general, specific)))
        step = max(1, BLOCK // (sum(sizes) + text_size))
        for first in range(0, records, step):
            count, parts = min(step, records - first), []
            for channel, scale, size in zip(channels, scales, sizes, strict=True):
                values = np.asarray(channel.samples[first * size : (first + count) * size], float)
                last = np.nan if channel.role == "ecg" else float(channel.samples[-1:][0])
                values = np.pad(values, (0, count * size - len(values)), constant_values=last)
                parts.append(scale.digital(values).reshape(count, size))
            lines = (
                f"+{at * duration + start.microsecond / 1e6:.6f}\x14\x14\x00".encode()
                + texts.get(at, b"")
                for at in range(first, first + count)
            )
            text = b"".join(line.ljust(2 * text_size, b"\x00") for line in lines)
            parts.append(np.frombuffer(text, "<i2").reshape(count, text_size))
            file.write(np.hstack(parts).astype("<i2").tobytes())
