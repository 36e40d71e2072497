"""Writing EDF+, a few data records at a time. edfio's writer needs the whole recording in memory.

EDF has no missing value. A gap is stored as the digital minimum, which no sample takes, and is
annotated as "missing". So is the padding that completes the last data record.
"""

from collections import defaultdict
from itertools import chain
from pathlib import Path

import numpy as np

from ecgkit._denoise.artefacts import runs
from ecgkit._files import integers, notes
from ecgkit._files.channels import BLOCK, Channel, FileError, on_grid, warn
from ecgkit._files.integers import LARGEST

_GAPS_PER_RECORD = 2  # Annotated ones. Every gap is marked in the samples regardless.


def _field(value: object, size: int) -> bytes:
    return integers.ascii_text(str(value))[:size].ljust(size).encode("ascii")


def _short(value: float, direction: int) -> str:
    """``value`` in 8 characters, rounded up (1) or down (-1)."""
    for decimals in range(7, -1, -1):
        text = (
            f"{direction * np.ceil(direction * value * 10**decimals) / 10**decimals:.{decimals}f}"
        )
        if len(text) <= 8:
            return text
    raise FileError(f"EDF cannot hold a value as large as {value:g}. Write .npz, WFDB or CSV.")


def _limits(channel: Channel) -> tuple[str, str]:
    extent = integers.extent(channel)
    if not extent.fits_16_bits:
        warn(
            f"Channel {channel.name} spans more than EDF's 16 bits resolve. WFDB or .npz keeps it."
        )
    if extent.whole and extent.high - extent.low < 2 * LARGEST:
        return _short(extent.low - 1, -1), _short(extent.low + 2 * LARGEST, 1)
    margin = (extent.high - extent.low) / 1000 or 1
    return _short(extent.low - margin, -1), _short(extent.high + margin, 1)


def _record_duration(rates: list[float]) -> float | None:
    """The duration nearest 1 s that 8 characters can state and that every rate fills evenly."""
    counts = np.arange(1, int(60 * rates[0]) + 2)
    durations = np.round(counts / rates[0], 5)
    samples = np.outer(durations, rates)
    misfit = (np.abs(samples - samples.round()) / np.maximum(samples, 1e-9)).max(axis=1)
    for tolerance in (1e-12, 1e-7, 1e-5):
        if len(fitting := durations[(misfit < tolerance) & (durations > 0)]):
            return float(fitting[np.abs(np.log(fitting)).argmin()])
    return None


def _annotations(channels: list[Channel], duration: float, records: int) -> dict[int, str]:
    """The text of each data record that has more to say than its start time."""
    gaps: dict[int, list[str]] = defaultdict(list)
    for channel in (channel for channel in channels if channel.role == "ecg"):
        found = [
            runs(~np.isfinite(block)) + at * BLOCK for at, block in enumerate(channel.blocks())
        ]
        padding = np.array([[len(channel.samples), records * round(duration * channel.fs)]])
        for start, stop in np.concatenate([*found, padding]) / channel.fs:
            if stop > start:
                entry = f"+{start:.4f}\x15{stop - start:.4f}\x14missing\x14\x00"
                listed = gaps[min(int(start / duration), records - 1)]
                listed += [entry] * (entry not in listed and len(listed) < _GAPS_PER_RECORD)
    texts = {record: "".join(entries) for record, entries in gaps.items()}
    # Every record is as long as the longest, so a long recording spreads the note over several.
    note = notes.describe(channels)
    size = len(note) if records * len(note) < 2**20 else max(64, -(-len(note) // records))
    for record, start in enumerate(range(0, len(note), size)):
        texts[record] = f"+0\x14ecgkit:{note[start : start + size]}\x14\x00" + texts.get(record, "")
    return texts


def write(path: Path, channels: list[Channel]) -> None:
    lead = next(channel for channel in channels if channel.role == "ecg")
    duration = _record_duration([lead.fs, *(channel.fs for channel in channels)])
    if duration is None:
        channels = [on_grid(channel, lead.fs, len(lead.samples)) for channel in channels]
        duration = _record_duration([lead.fs]) or 1
    sizes = [round(duration * channel.fs) for channel in channels]
    records = max(-(-len(c.samples) // size) for c, size in zip(channels, sizes, strict=True))
    limits = [_limits(channel) for channel in channels]
    texts = _annotations(channels, duration, records)
    text_size = (max(map(len, texts.values())) + 24) // 2

    signals = [
        (c.name, "", c.unit, *pair, -LARGEST - 1, LARGEST, "", size, "")
        for c, pair, size in zip(channels, limits, sizes, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", -LARGEST - 1, LARGEST, "", text_size, ""))
    general = [
        (0, 8),
        ("X X X X", 80),  # Patient: unknown in every field.
        ("Startdate X X X ecgkit", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (np.format_float_positional(duration, trim="-"), 8),
        (len(signals), 4),
    ]
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    specific = ((signal[at], width) for at, width in enumerate(widths) for signal in signals)
    with path.open("wb") as file:
        file.write(b"".join(_field(*field) for field in chain(general, specific)))
        step = max(1, BLOCK // sum(sizes))
        for first in range(0, records, step):
            count, parts = min(step, records - first), []
            for channel, (low, high), size in zip(channels, limits, sizes, strict=True):
                values = np.asarray(channel.samples[first * size : (first + count) * size], float)
                scaled = np.round((values - float(low)) / (float(high) - float(low)) * 65535)
                digital = np.where(np.isfinite(values), np.clip(scaled, 1, 65535), 0)
                parts.append(
                    np.pad(digital, (0, count * size - len(digital))).reshape(count, size) - 32768
                )
            lines = (
                f"+{at * duration:.5f}\x14\x14\x00{texts.get(at, '')}"
                for at in range(first, first + count)
            )
            text = b"".join(line.encode("ascii").ljust(2 * text_size, b"\x00") for line in lines)
            parts.append(np.frombuffer(text, "<i2").reshape(count, text_size))
            file.write(np.hstack(parts).astype("<i2").tobytes())
