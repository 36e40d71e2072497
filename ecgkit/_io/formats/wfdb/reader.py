"""Reading a WFDB record: a ``.hea`` header, and its signal and annotation files.

wfdb decodes the samples. The header is parsed here, because wfdb drops every character that is
not ASCII, so that µV becomes V, and refuses a length of 0, null segments and ``.HEA``.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from ecgkit._io import metadata, siblings
from ecgkit._io.channels import (
    NO_DATE,
    Channel,
    Contents,
    FileError,
    Lazy,
    check_size,
    joined,
    scaled,
    warn,
)
from ecgkit._io.formats.wfdb import annotations
from ecgkit._io.infer import names
from ecgkit._io.text import decode

LABEL_SIZE = 80
PART_MARK = "ecgkit:"  # Starts each comment line of metadata that is too long for one.
# Bytes per sample. The compressed formats have no fixed size.
_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES |= {"310": 4 / 3, "311": 4 / 3}
_COMPRESSED = ("508", "516", "524")
_RECORD = re.compile(r"[^\s/]+(/\d+)?\s+(\d+)(?:\s+([^\s/(]+)\S*(?:\s+(\d+)(.*))?)?\s*")
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(x(?P<per_frame>\d+))?(:(?P<skew>\d+))?(\+(?P<offset>\d+))?"
    r"(\s+(?P<gain>[-+]?[\d.]+([eE][-+]?\d+)?)(\((?P<baseline>-?\d+)\))?(/(?P<unit>\S*))?"
    r"(?P<numbers>(\s+-?\d+(?!\S)){0,5}))?(\s+(?P<name>.*))?"
)


@dataclass(frozen=True)
class _Signal:
    file: Path
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    initial: int
    unit: str
    name: str


@dataclass(frozen=True)
class _Header:
    """``frames`` is 0 if not stated. A record has either signals or segments."""

    fs: float
    frames: int
    start: datetime | None
    signals: list[_Signal]
    segments: list[tuple[Path | None, int]]
    comments: list[str]


def _signal(path: Path, line: str) -> _Signal:
    if not (found := _SIGNAL.fullmatch(line)):
        raise ValueError("not a signal line")
    numbers = [int(number) for number in (found["numbers"] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0
    return _Signal(
        siblings.find(path, found["file"]),
        found["format"],
        int(found["per_frame"] or 1) or 1,
        int(found["skew"] or 0),
        int(found["offset"] or 0),
        float(found["gain"] or 0) or 200,
        int(found["baseline"] or zero),
        numbers[2] if len(numbers) > 2 else zero,
        names.unit(found["unit"] or "mV"),
        found["name"] or "",
    )


def _start(text: str) -> datetime | None:
    with suppress(ValueError, IndexError, OverflowError):
        clock, *day = text.split()
        hour, minute, second = ["0", "0", *clock.split(":")][-3:]
        date = datetime.strptime(day[0], "%d/%m/%Y") if day else NO_DATE
        whole, micro = divmod(round(float(second) * 1e6), 10**6)
        return datetime(date.year, date.month, date.day, int(hour), int(minute), whole, micro)
    return None


def _header(path: Path) -> _Header:
    lines = [line.strip() for line in decode.lines(path.read_bytes()) if line.strip()]
    first, *rest = (line for line in lines if not line.startswith("#"))
    if not (record := _RECORD.fullmatch(first)):
        raise ValueError("not a record line")
    count = int(record[1][1:] if record[1] else record[2])
    if len(rest) < count:
        raise FileError(f"its header promises {count} signals or segments, but lists {len(rest)}.")
    segments = [
        (None if name == "~" else siblings.find(path, f"{name}.hea"), int(length))
        for name, length, *_ in (map(str.split, rest[:count]) if record[1] else ())
    ]
    return _Header(
        float(record[3] or 250),
        int(record[4] or 0),
        _start(record[5] or ""),
        [] if record[1] else [_signal(path, line) for line in rest[:count]],
        segments,
        [line.strip("# \t") for line in lines if line.startswith("#")],
    )


def _metadata(header: _Header) -> metadata.Metadata | None:
    parts = [line.removeprefix(PART_MARK) for line in header.comments if line.startswith(PART_MARK)]
    return next(filter(None, map(metadata.parse, [*header.comments, "".join(parts)])), None)


def own_annotators(path: Path) -> list[str]:
    """The extensions of the annotation files that ecgkit wrote with this header."""
    with suppress(ValueError, OSError):
        return (_metadata(_header(path)) or {}).get("annotators", [])
    return []


def _stored_files(path: Path, nested: bool = False) -> list[Path]:
    try:
        header = _header(path)
    except (ValueError, OSError):
        return [path, path.with_suffix(".dat")]  # Reading will report the problem.
    segments = dict.fromkeys(file for file, _ in header.segments if file and not nested)
    parts = [part for file in segments for part in _stored_files(file, nested=True)]
    return [*dict.fromkeys([path, *(signal.file for signal in header.signals), *parts])]


def files(path: Path) -> list[Path]:
    """The header, the files that it names, and its annotation files."""
    stored = _stored_files(path)
    return stored + annotations.files(path, stored)


def _frames(header: _Header, group: list[_Signal]) -> int:
    """The frames that a signal file holds, checked against the header before any is read."""
    first = group[0]
    if not first.file.is_file():
        raise FileError(f"its signal file {first.file.name} is missing. Put it in the same folder.")
    if first.format in _COMPRESSED:
        return header.frames
    if first.format not in _BYTES:
        raise FileError(f"its signals are in format {first.format}, which WFDB does not define.")
    frame_size = _BYTES[first.format] * sum(signal.per_frame for signal in group)
    stored = max(int((first.file.stat().st_size - first.offset) / frame_size + 1e-6), 0)
    if header.frames > stored:
        raise FileError(
            f"its header promises {header.frames:,} samples, but {first.file.name} holds "
            f"{stored:,}. Copy the record again, or correct the header."
        )
    return header.frames or stored


def _fetch(group: list[_Signal], index: int, frames: int, start: int, stop: int) -> np.ndarray:
    from wfdb.io import _signal as decoder

    signal = group[index]
    first, last = start // signal.per_frame, -(-stop // signal.per_frame)
    digital = decoder._rd_segment(
        file_name=[signal.file.name] * len(group),
        dir_name=str(signal.file.parent.absolute()),
        pn_dir=None,
        fmt=[s.format for s in group],
        n_sig=len(group),
        sig_len=frames,
        byte_offset=[s.offset for s in group],
        samps_per_frame=[s.per_frame for s in group],
        skew=[min(s.skew, frames) for s in group],
        init_value=[s.initial for s in group],
        sampfrom=first,
        sampto=last,
        channels=[index],
        ignore_skew=False,
    )[0].astype(float)
    if signal.format == "8" and first:
        # Format 8 stores differences, and wfdb sums them only from where it starts reading.
        edges = [0, *accumulate(s.per_frame for s in group)]
        before = np.memmap(signal.file, np.int8, "r", group[0].offset, (first, edges[-1]))
        digital += before[:, edges[index] : edges[index + 1]].sum(dtype=np.int64)
    digital[digital == decoder.INVALID_SAMPLE_VALUE[signal.format]] = np.nan
    values = (digital - signal.baseline) / signal.gain
    return values[start - first * signal.per_frame :][: stop - start]


def _channels(header: _Header) -> list[Channel | None]:
    """One channel per signal, or ``None`` where the signal's file is missing."""
    channels: list[Channel | None] = []
    for signal in header.signals:
        group = [other for other in header.signals if other.file == signal.file]
        if signal.format == "0":
            samples = Lazy(header.frames * signal.per_frame, lambda a, b: np.full(b - a, np.nan))
        elif signal.file != header.signals[0].file and not signal.file.exists():
            warn(f"Signal {signal.name} is left out: {signal.file.name} is missing.")
            channels.append(None)
            continue
        else:
            frames = _frames(header, group)
            index = next(i for i, other in enumerate(group) if other is signal)
            samples = Lazy(frames * signal.per_frame, partial(_fetch, group, index, frames))
        channels.append(Channel(signal.name, signal.unit, header.fs * signal.per_frame, samples))
    return channels


def first_channels(path: Path, count: int) -> list[Channel]:
    """Up to ``count`` signals of a plain record, without looking for its other files."""
    header = _header(path)
    return [c for c in _channels(replace(header, signals=header.signals[:count])) if c]


def _segmented(header: _Header) -> list[Channel]:
    """Join a multi-segment record. If the first segment is empty, it only lists the signals."""
    parts: list[tuple[int, list[Channel]]] = []
    starts = [0, *accumulate(length for _, length in header.segments)]
    for start, (file, length) in zip(starts, header.segments, strict=False):
        if file and not file.is_file():
            raise FileError(f"its segment {file.name} is missing. Put it in the same folder.")
        if file:
            segment = replace(_header(file), fs=header.fs, frames=length)
            if not length:
                segment = replace(
                    segment, signals=[replace(s, format="0") for s in segment.signals]
                )
            parts.append((start, [channel for channel in _channels(segment) if channel]))
    channels = []
    for index, channel in enumerate(parts[0][1] if parts else []):
        per_frame, pieces = round(channel.fs / header.fs), []
        repeat = [other.name for other in parts[0][1][:index]].count(channel.name)
        for start, found in parts:
            named = [other for other in found if other.name == channel.name][repeat:]
            for part in (found[index:] if header.segments[0][1] else named)[:1]:
                gain = names.conversion(part.unit, channel.unit)
                pieces.append((start * per_frame, scaled(part.samples, gain)))
        channels.append(replace(channel, samples=joined(pieces, starts[-1] * per_frame)))
    return channels


def read(path: Path, _fs: float | None) -> Contents:
    header = _header(path)
    if not 0 < header.fs < np.inf:
        raise FileError(f"its header gives {header.fs:g} Hz. Correct its first line.")
    check_size(header.frames * len(header.signals))
    channels = _segmented(header) if header.segments else [c for c in _channels(header) if c]
    if not channels:
        raise FileError("it holds no signal.")
    meta = _metadata(header)
    channels = [*map(metadata.applied, channels, metadata.current(meta, channels, LABEL_SIZE))]
    events = [
        event
        for file in annotations.files(path, [signal.file for signal in header.signals])
        for event in annotations.read(file, header.fs)
    ]
    absent = [s.name for s in header.signals if s.format != "0" and not s.file.exists()]
    return Contents(channels, events, header.start, left_out=absent)
