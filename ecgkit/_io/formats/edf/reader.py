"""Reading EDF, EDF+ and BDF, one slice at a time.

The header is parsed here because real files break the specification (NULs for spaces, decimal
commas), and because edfio loads BDF whole and does not expose the data records' start times.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from ecgkit._io import metadata
from ecgkit._io.channels import (
    NO_DATE,
    WRONG_LENGTH,
    Channel,
    Contents,
    FileError,
    Lazy,
    check_size,
    scattered,
    warn,
)
from ecgkit._io.infer import clock, names
from ecgkit._io.text import decode
from ecgkit._utils.recording import Event

OWN_MARK = "ecgkit"  # The header's equipment field in files that carry ecgkit's metadata.
FIELD_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # Bytes in each field of a signal's header.
_GAP_TEXTS = (b"BAD_missing", b"missing")  # Earlier releases wrote the second.
_TAL = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15([\d.,]*))?\x14([^\x00]*)")


def _text(raw: bytes) -> str:
    return decode.field(raw.replace(b"\x00", b" ").strip())


def _number(text: str) -> float:
    if not np.isfinite(value := float(text.replace(",", "."))):
        raise ValueError("not finite")
    return value


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    scale: tuple[str, str, int, int]
    prefilter: str
    per_record: int
    first_byte: int


@dataclass(frozen=True)
class _Data:
    """The location of the data records. ``width`` is the number of bytes per sample."""

    path: Path
    offset: int
    records: int
    record_size: int
    width: int

    def bytes_of(self, signal: _Signal, first: int, last: int) -> np.ndarray:
        # Map the file again for each slice, so that pages already read do not stay in memory.
        shape, offset = (last - first, self.record_size), self.offset + first * self.record_size
        mapped = np.memmap(self.path, np.uint8, "r", offset, shape)
        return np.array(mapped[:, signal.first_byte :][:, : self.width * signal.per_record])


def _header(path: Path) -> tuple[bytes, list[_Signal], _Data]:
    with path.open("rb") as file:
        head = file.read(256)
        count = int(_text(head[252:]))
        fields = [[_text(file.read(size)) for _ in range(count)] for size in FIELD_SIZES]
    width, signals, size = 3 if head[:1] == b"\xff" else 2, [], 0
    for label, _, unit, low, high, least, most, prefilter, samples, _ in zip(*fields, strict=True):
        scale = (
            low.replace(",", "."),
            high.replace(",", "."),
            *(int(_number(n or "0")) for n in (least, most)),
        )
        if (per_record := int(_number(samples))) > 0:
            signals.append(_Signal(label, unit, scale, prefilter, per_record, size))  # type: ignore[arg-type]
            size += width * per_record
    offset = 256 * (count + 1)
    records, rest = divmod(max(path.stat().st_size - offset, 0), size or 1)
    if (
        records
        and (promised := _text(head[236:244])) != "-1"
        and (rest or promised.lstrip("0") != str(records))
    ):
        warn(WRONG_LENGTH)
    return head, signals, _Data(path, offset, records, size, width)


def _fetch(
    data: _Data, signal: _Signal, entry: metadata.Metadata | None, start: int, stop: int
) -> np.ndarray:
    first = start // signal.per_record
    raw = data.bytes_of(signal, first, -(-stop // signal.per_record))
    if data.width == 3:
        digital = np.pad(raw.reshape(-1, 3), [(0, 0), (1, 0)]).view("<i4") >> 8
    else:
        digital = raw.view("<i2")
    digital = digital.ravel()[start - first * signal.per_record :][: stop - start].astype(float)
    low, high, least, most = _number(signal.scale[0]), _number(signal.scale[1]), *signal.scale[2:]
    # Dividing last keeps whole numbers, such as trigger codes, whole.
    calibrated = most != least and high != low
    values = (digital - least) * (high - low) / (most - least) + low if calibrated else digital
    coding = entry.get("coding", {}) if entry else {"gaps": False}
    if "upper" in coding:
        since, upper = np.array(coding["upper"]).T
        values += upper[np.searchsorted(since, np.arange(start, stop), "right") - 1]
    return np.where(digital == least, np.nan, values) if coding.get("gaps", True) else values


def _annotations(
    data: _Data, signals: list[_Signal], every_record: bool
) -> Iterator[tuple[bytes, bytes, list[bytes], bool]]:
    """Each annotation's onset, duration and texts, and whether it gives a record's start time."""
    step = max(1, 2**25 // data.record_size)
    for signal in signals:
        for first in range(0, data.records, step):
            raw = data.bytes_of(signal, first, min(first + step, data.records))
            # Most records state only their start.
            has_text = (raw == 0x14).sum(axis=1) > (2 if signal is signals[0] else 0)
            has_text[0] = True
            for record in raw if every_record else raw[has_text]:
                for index, tal in enumerate(_TAL.findall(record.tobytes())):
                    texts = [text for text in tal[2].split(b"\x14") if text]
                    yield tal[0], tal[1], texts, signal is signals[0] and not index


def _start(head: bytes, offset: float) -> datetime | None:
    recording = _text(head[88:168])
    try:
        day, month, year, hour, minute, second = (
            int(head[at : at + 2].replace(b"yy", b"85")) for at in (168, 171, 174, 176, 179, 182)
        )
        stated = re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording)
        year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
        if recording.startswith("Startdate X"):
            year, month, day = NO_DATE.timetuple()[:3]
        start = datetime(year, month, day, hour, minute, second) + timedelta(seconds=offset)
    except (ValueError, OverflowError):
        return None
    return None if start == datetime(*NO_DATE.timetuple()[:3]) else start


def _personal(head: bytes) -> re.Pattern[str]:
    """The patient's code, birth date and name, which annotations sometimes repeat."""
    fields = _text(head[8:88]).split()
    fields = fields[:4] if head[195:196] == b"+" else fields
    words = {word for field in fields for word in (field, *re.split(r"[_,^]", field))}
    # Short numbers are not masked, because they could be trigger codes.
    identifying = [word for word in words if len(word) >= (5 if word.isdigit() else 3)]
    choices = "|".join(map(re.escape, sorted(identifying, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![^\W_])({choices})(?![^\W_])", re.I)


def _in_true_time(channel: Channel, run: int, pauses: np.ndarray) -> Channel:
    """Insert NaN for ``pauses``, the total seconds paused before each record of ``run`` samples."""
    missing = np.diff(np.round(pauses * channel.fs), prepend=0)
    starts = clock.checked_positions(missing) + np.arange(len(pauses)) * (run - 1)
    return replace(channel, samples=scattered(channel.samples, starts, run), edf_scale=None)


def read(path: Path, _fs: float | None) -> Contents:
    head, signals, data = _header(path)
    texts = [signal for signal in signals if signal.label[1:] == "DF Annotations"]
    signals = [signal for signal in signals if signal not in texts]
    duration = _number(_text(head[244:252]))
    if not signals or not data.records or duration <= 0:
        raise FileError(
            "it holds no signal, only a header or annotations. Use the recording's own file."
        )
    check_size(sum(signal.per_record for signal in signals) * data.records)

    ours, interrupted = OWN_MARK in _text(head[88:168]), head[195:197] == b"+D"
    personal, onsets, events, meta = _personal(head), list[float](), [], b""
    for onset, length, contents, starts_record in _annotations(data, texts, interrupted):
        onsets += [_number(_text(onset))] * starts_record
        for text in contents:
            if ours and text.startswith(b"ecgkit:") and (onset == b"+0" or b'{"ecgkit_' in text):
                meta += text.removeprefix(b"ecgkit:")
            elif not (ours and text in _GAP_TEXTS and re.fullmatch(rb"\d+\.\d{4}", length)):
                at = round(_number(_text(onset)) - (onsets or [0])[0], 7)
                events.append(
                    Event(at, _number(_text(length) or "0"), personal.sub("X", _text(text)))
                )

    channels = [
        Channel(s.label, names.unit(s.unit), s.per_record / duration, (), prefilter=s.prefilter)  # type: ignore[arg-type]
        for s in signals
    ]
    entries = metadata.current(metadata.parse(meta.decode("latin-1")), channels, FIELD_SIZES[0])
    for index, (signal, entry) in enumerate(zip(signals, entries, strict=True)):
        channel = metadata.applied(channels[index], entry)
        samples = signal.per_record * data.records
        if entry and abs(entry["fs"] / channel.fs - 1) < 1e-4:
            channel, samples = replace(channel, fs=entry["fs"]), min(samples, entry["samples"])
        plain = not entry or entry.get("coding") == {"gaps": False}
        channels[index] = replace(
            channel,
            samples=Lazy(samples, partial(_fetch, data, signal, entry)),
            edf_scale=signal.scale if plain else None,
        )
    if interrupted and texts:
        if len(onsets) != data.records:
            raise FileError("it has pauses, but not every data record says when it starts.")
        pauses = np.maximum.accumulate(onsets - np.arange(data.records) * duration) - onsets[0]
        if pauses[-1] * max(channel.fs for channel in channels) >= 0.5:
            pairs = zip(channels, signals, strict=True)
            channels = [_in_true_time(c, signal.per_record, pauses) for c, signal in pairs]
    return Contents(channels, events, _start(head, (onsets or [0])[0]))
