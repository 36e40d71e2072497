"""Reading EDF, EDF+ and BDF."""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ecgkit._files import clock, names, notes, table
from ecgkit._files.channels import (
    Channel,
    FileError,
    Lazy,
    check_size,
    check_whole,
    scattered,
    warn,
)

OWN_MARK = b"ecgkit"  # The "equipment" in the header of a file that has our note.


def _fetch(signal: Any, has_gaps: bool, start: int, stop: int) -> np.ndarray:
    digital = signal.get_digital_slice(
        start / signal.sampling_frequency, stop / signal.sampling_frequency
    )
    steps = signal.digital_max - signal.digital_min
    gain = (signal.physical_max - signal.physical_min) / steps if steps else 0
    values = (
        (digital.astype(float) - signal.digital_min) * gain + signal.physical_min
        if gain
        else digital.astype(float)
    )
    return np.where(digital == signal.digital_min, np.nan, values) if has_gaps else values


def _annotation_bytes(path: Path, width: int) -> np.ndarray:
    """Each data record's annotation bytes. edfio does not expose the records' start times."""
    with path.open("rb") as file:
        count = int(file.read(256)[252:])
        fields = file.read(256 * count)
    sizes = [width * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
    index = next(i for i in range(count) if fields[16 * i + 1 :].startswith(b"DF Annotations"))
    data = np.memmap(path, np.uint8, "r", 256 * (count + 1))
    records = data[: len(data) // sum(sizes) * sum(sizes)].reshape(-1, sum(sizes))
    return records[:, sum(sizes[:index]) : sum(sizes[: index + 1])]


def _own_note(annotations: np.ndarray) -> list[dict[str, Any]] | None:
    text = b""
    for record in annotations:
        if not (part := re.search(rb"\x14ecgkit:([^\x14]*)\x14", record.tobytes())):
            break
        text += part[1]
    return notes.parse(text.decode("ascii"))


def read(path: Path, fs: float | None) -> list[Channel]:
    with path.open("rb") as file:
        head = file.read(256)
    is_bdf = head[:1] == b"\xff"
    with warnings.catch_warnings(record=True, action="always") as caught:
        if is_bdf:
            check_whole(path.stat().st_size, "BDF")
            edf: Any = edfio.read_bdf(path, header_encoding="latin-1")
        else:
            edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    if not edf.signals or not edf.num_data_records:
        raise FileError(
            "it holds no signal, only a header or annotations. Use the recording's own file."
        )
    if caught and head[236:244].strip() != b"-1":
        warn(
            "The file's length differs from what its header says. The data that is there was read."
        )
    check_size(sum(signal.samples_per_data_record for signal in edf.signals) * edf.num_data_records)

    width = 3 if is_bdf else 2
    described = (
        _own_note(_annotation_bytes(path, width))
        if OWN_MARK in head[88:168] and head[195:196] == b"+"
        else None
    )
    if described and len(described) != len(edf.signals):
        described = None
    channels = []
    for index, signal in enumerate(edf.signals):
        rate, per_record = signal.sampling_frequency, signal.samples_per_data_record
        length = per_record * edf.num_data_records
        if described and abs(described[index]["fs"] / rate - 1) < 1e-4:
            rate, length = described[index]["fs"], min(length, described[index]["samples"])
        samples = Lazy(length, partial(_fetch, signal, bool(described)))
        channel = Channel(
            signal.label.strip(), names.unit(signal.physical_dimension), rate, samples
        )
        channels.append(notes.applied(channel, described[index]) if described else channel)

    if head[195:197] == b"+D":
        onsets = np.array(
            [float(r.tobytes().partition(b"\x14")[0]) for r in _annotation_bytes(path, width)]
        )
        pauses = np.maximum(np.diff(onsets, prepend=onsets[0]) - edf.data_record_duration, 0)
        for index, (channel, signal) in enumerate(zip(channels, edf.signals, strict=True)):
            run = signal.samples_per_data_record
            starts = clock.checked_positions(np.round(pauses * channel.fs)) + np.arange(
                len(onsets)
            ) * (run - 1)
            channels[index] = replace(channel, samples=scattered(channel.samples, starts, run))
    if fs is None:
        return channels
    own = max([c.fs for c in channels if names.role(c.name) == "ecg"] or [c.fs for c in channels])
    factor = table.choose_rate(fs, own) / own
    return [replace(channel, fs=channel.fs * factor) for channel in channels]
