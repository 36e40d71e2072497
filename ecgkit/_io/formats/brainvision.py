"""BrainVision: a ``.vhdr`` or ``.ahdr`` header, its samples and its markers."""

import re
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from ecgkit._io import segments, siblings
from ecgkit._io.channels import (
    WRONG_LENGTH,
    Channel,
    Contents,
    FileError,
    Lazy,
    Samples,
    check_loadable,
    check_size,
    scaled,
    warn,
)
from ecgkit._io.infer import names
from ecgkit._io.text import decode
from ecgkit._utils.recording import Event

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _settings(path: Path) -> dict[str, str]:
    """The file's settings, with lower-case keys. The free-text comment section is skipped."""
    found: dict[str, str] = {}
    for line in decode.lines(path.read_bytes()):
        if line.strip().lower() == "[comment]":
            break
        key, equals, value = line.partition("=")
        if equals and not line.startswith(";"):
            found.setdefault(key.strip().lower(), value.strip())  # [Coordinates] repeats "Ch1".
    return found


def _fields(value: str, count: int) -> list[str]:
    return [field.replace("\\1", ",").strip() for field in (value + "," * count).split(",")[:count]]


def files(path: Path) -> list[Path]:
    """The header, data and marker files. If they were renamed, the header's names are stale."""
    settings: dict[str, str] = {}
    with suppress(ValueError, OSError):
        settings = _settings(path)
    found = [path]
    markers = ".amrk" if path.suffix.lower() == ".ahdr" else ".vmrk"
    for key, usual in (("datafile", ".eeg"), ("markerfile", markers)):
        name = settings.get(key) or path.stem + usual
        extension = re.search(r"\.\w+$", name)
        own = siblings.find(path, path.stem + (extension[0] if extension else usual))
        found.append(named if (named := siblings.find(path, name)).is_file() else own)
    return found


def _samples(path: Path, settings: dict[str, str], count: int) -> list[Samples]:
    by_channel = settings.get("dataorientation", "").upper() == "VECTORIZED"
    if settings.get("dataformat", "").upper() == "ASCII":
        check_loadable(path.stat().st_size)
        lines = decode.lines(path.read_bytes())[int(settings.get("skiplines", 0)) :]
        skipped = int(settings.get("skipcolumns", 0))
        rows = [line.replace(",", ".").split()[skipped:] for line in lines if line.strip()]
        array = np.array(rows, float)
        return [*(array if by_channel else array.T)]
    if (kind := _TYPES.get(settings.get("binaryformat", "INT_16").upper())) is None:
        raise FileError("its samples are in a binary format that BrainVision does not define.")
    big_endian = settings.get("usebigendianorder", "").upper() == "YES"
    dtype = np.dtype((">" if big_endian else "<") + kind)
    length, rest = divmod(path.stat().st_size, count * dtype.itemsize)
    check_size(length * count)
    if rest or int(settings.get("datapoints") or length) > length:
        if by_channel:
            raise FileError(f"{path.name} is shorter than its header says. Copy it again.")
        warn(WRONG_LENGTH)

    def fetch(index: int, start: int, stop: int) -> np.ndarray:
        mapped = np.memmap(path, dtype, "r", 0, (length, count), "F" if by_channel else "C")
        return np.array(mapped[start:stop, index], float)

    return [Lazy(length, partial(fetch, index)) for index in range(count)]


def _markers(path: Path, fs: float) -> tuple[list[Event], dict[float, datetime | None]]:
    """The events, and each segment's onset with its start time."""
    events, starts = [], dict[float, datetime | None]()
    for key, value in _settings(path).items():
        if re.fullmatch(r"mk\d+", key):
            kind, text, position, size, _, stamp = _fields(value, 6)
            onset = max(int(position) - 1, 0) / fs
            if kind == "New Segment":
                starts[onset] = None
                with suppress(ValueError):
                    starts[onset] = datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
            if onset or kind != "New Segment":
                duration = int(size) / fs if int(size or 0) > 1 else 0
                events.append(Event(onset, duration, f"{kind}/{text}".strip("/")))
    return events, starts


def read(path: Path, _fs: float | None) -> Contents:
    settings, (_, samples_file, markers_file) = _settings(path), files(path)
    if not {"numberofchannels", "samplinginterval"} <= {*settings}:
        raise FileError("it is not the header of a BrainVision recording. Name the .vhdr file.")
    cut = settings.get("segmentationtype", "NOTSEGMENTED").upper() != "NOTSEGMENTED"
    if cut or settings.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise FileError("it holds cut segments or spectra. Use the continuous recording.")
    if not samples_file.is_file():
        raise FileError(f"its data file {samples_file.name} is missing. Put it in the same folder.")
    count = int(settings["numberofchannels"])
    fs = 1e6 / float(settings["samplinginterval"].replace(",", "."))
    described = [_fields(settings[f"ch{number}"], 4) for number in range(1, count + 1)]
    # The data file of an .ahdr header ends each frame with one channel that is not declared.
    extra = path.suffix.lower() == ".ahdr"
    stored = _samples(samples_file, settings, count + extra)
    pairs = zip(described, stored[:-1] if extra else stored, strict=True)
    channels = [
        Channel(name, names.unit(unit or "uV"), fs, scaled(samples, float(resolution or 1)))
        for (name, _, resolution, unit), samples in pairs
    ]
    if markers_file.is_file():
        events, starts = _markers(markers_file, fs)
        return segments.separated(Contents(channels, events, starts.get(0)), starts)
    if settings.get("markerfile"):
        warn(f"{markers_file.name} is missing, so the recording has no events.")
    return Contents(channels)
