"""NumPy's ``.npy`` and ``.npz`` files."""

import math
import zipfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from ecgkit._io import archives, metadata
from ecgkit._io.channels import Channel, Contents, FileError, check_loadable, check_size, rows, warn
from ecgkit._io.infer import table, variables
from ecgkit._io.infer.rows import Column
from ecgkit._utils.recording import Event

_SCANNED = 2 * 10**7  # Larger arrays are not searched for time columns: that would load them.


def _array_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    return (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(file)


def _mapped(path: Path, file: IO[bytes]) -> np.ndarray:
    """The next array in an open .npy file, mapped rather than loaded."""
    shape, fortran, dtype = _array_header(file)
    if dtype.hasobject:
        raise FileError("it holds Python objects, which are unsafe to load. Save a numeric array.")
    count, offset = math.prod(shape), file.tell()
    check_size(count)
    if not count or offset + count * dtype.itemsize > path.stat().st_size:
        raise FileError("it is empty, or shorter than its header says. Copy or save it again.")
    file.seek(offset + count * dtype.itemsize)
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")


def _from_metadata(meta: metadata.Metadata, columns: list[np.ndarray]) -> Contents:
    channels = [
        Channel(entry["name"], entry["unit"], entry["fs"], values, entry["role"])
        for entry, values in zip(meta["channels"], columns, strict=True)
    ]
    return Contents(
        [channels[index] for index in meta.get("order", range(len(channels)))],
        [Event(*fields) for fields in meta.get("events", ())],
        datetime.fromisoformat(meta["start"]) if "start" in meta else None,
    )


def _read_npy(path: Path, fs: float | None) -> Contents:
    with path.open("rb") as file:
        stored = [_mapped(path, file)]
        while file.tell() < path.stat().st_size:
            stored.append(_mapped(path, file))
    first = stored[0]
    if len(stored) > 1 and (meta := metadata.parse(str(stored[1]))):
        return _from_metadata(meta, [*first.T, *stored[2:]])
    if first.dtype.names:
        return variables.to_contents({name: first[name] for name in first.dtype.names}, fs)
    array = variables.by_sample(first)
    if array.size > _SCANNED:
        return Contents([Channel("", "", 1, values) for values in array.T], rate_from="")
    columns = [Column("", "", np.array(values, float)) for values in array.T]
    return table.to_contents(columns, None, fs)


def _from_own_npz(
    meta: metadata.Metadata, stored: dict[str, np.ndarray], fs: float | None
) -> Contents:
    """Read a file that ecgkit wrote. If a user has edited its arrays since, their changes win."""
    leads = [entry for entry in meta["channels"] if entry["role"] == "ecg"]
    rate, length = leads[0]["fs"], leads[0]["samples"]
    names, units = ([lead[key] for lead in leads] for key in ("name", "unit"))
    shapes = [(entry["samples"],) for entry in meta["channels"][len(leads) :]]
    others = [stored.pop(f"other_{index}", np.empty(0)) for index in range(len(shapes))]
    others_fit = [other.shape for other in others] == shapes
    written = {"fs": rate, "leads": names, "units": units}
    unedited = all(np.array_equal(stored.get(key, value), value) for key, value in written.items())
    if unedited and others_fit and np.shape(stored.get("signal", ())) == (length, len(leads)):
        return _from_metadata(meta, [*stored["signal"].T, *others])

    edited = variables.to_contents(stored, fs)
    channels = [replace(c, role="ecg") if c.name in names else c for c in edited.channels]
    old = _from_metadata(meta, [np.empty(0)] * len(leads) + others)
    if others_fit and abs(len(channels[0].samples) / channels[0].fs - length / rate) < 0.1:
        return replace(old, channels=channels + old.others)
    if old.others or old.events:
        warn(
            "The file was changed after ecgkit wrote it. "
            "Its events and other channels no longer fit, and are left out."
        )
    return replace(edited, channels=channels)


def _read_npz(path: Path, fs: float | None) -> Contents:
    stored = {}
    with zipfile.ZipFile(path) as archive:
        archives.check_unpacked_size(archive)
        for member in archive.infolist():
            with archive.open(member) as file:
                shape, _, dtype = _array_header(file)
                check_loadable(math.prod(shape) * dtype.itemsize)
                if not dtype.hasobject:
                    file.seek(0)
                    stored[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
    meta = metadata.parse(str(stored.pop("ecgkit", "")))
    return _from_own_npz(meta, stored, fs) if meta else variables.to_contents(stored, fs)


def read(path: Path, fs: float | None) -> Contents:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    return (_read_npz if zipped else _read_npy)(path, fs)


def _stream(file: IO[bytes], channels: list[Channel], flat: bool = False) -> None:
    length = len(channels[0].samples)
    shape = (length,) if flat else (length, len(channels))
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    for block in rows(channels):
        file.write(block.astype("<f8").tobytes())


def _metadata_of(contents: Contents) -> str:
    """The metadata, which also records the channel order, because the leads are stored first."""
    stored = sorted(range(len(contents.channels)), key=lambda i: contents.channels[i].role != "ecg")
    order = np.argsort(stored).tolist()
    return metadata.describe(
        contents.leads + contents.others,
        order=order != sorted(order) and order,
        events=[(float(e.onset), float(e.duration), e.text, e.wfdb) for e in contents.events],
        start=contents.start and contents.start.isoformat(),
    )


def write_npy(path: Path, contents: Contents) -> None:
    """``numpy.load`` gives the leads. Metadata and other channels follow as further arrays."""
    leads, others = contents.leads, contents.others
    with path.open("wb") as file:
        _stream(file, leads)
        np.save(file, _metadata_of(contents))
        for channel in others:
            _stream(file, [channel], flat=True)


def write_npz(path: Path, contents: Contents) -> None:
    leads, others = contents.leads, contents.others
    check_loadable(8 * sum(len(channel.samples) for channel in contents.channels))
    small = {
        "fs": leads[0].fs,
        "leads": [lead.name for lead in leads],
        "units": [lead.unit for lead in leads],
        "ecgkit": _metadata_of(contents),
    }
    large = {"signal": leads} | {f"other_{index}": [other] for index, other in enumerate(others)}
    with zipfile.ZipFile(path, "w") as archive:
        # A bare ZipInfo carries no clock time, so equal recordings give equal files.
        for name, group in large.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                _stream(file, group, flat=name != "signal")
        for name, value in small.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.lib.format.write_array(file, np.asarray(value))
