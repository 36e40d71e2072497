"""MATLAB files, from version 4 to 7.3."""

import struct
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import io

from ecgkit._io import archives, blocks
from ecgkit._io.channels import Channel, Contents, FileError, check_whole, scaled
from ecgkit._io.infer import names, variables
from ecgkit._utils.recording import Event

_KIND = "MATLAB files"
_COMPRESSED = 15


def _unpacked_size(path: Path) -> int:
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                check_whole(total := total + archives.inflated_size(file), _KIND)
            file.seek(end)
    return total


class _Hdf5:
    """Version 7.3, as the nested values that SciPy gives for the older ones."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._size = file, 0

    def value(self, item: Any, depth: int = 0) -> Any:
        self._size += 1000  # References may fan out without end.
        check_whole(self._size, _KIND)
        if depth > 12:
            return None
        if isinstance(item, h5py.Group):
            keys = [
                k
                for k in item
                if k[0] != "#" and isinstance(item.get(k, getlink=True), h5py.HardLink)
            ]
            fields = {key: self.value(item[key], depth + 1) for key in keys}
            # Only in an array of structs do the fields have no class of their own.
            if fields and all(
                isinstance(fields[key], list) and "MATLAB_class" not in item[key].attrs
                for key in keys
            ):
                return [
                    dict(zip(keys, row, strict=True)) for row in zip(*fields.values(), strict=False)
                ]
            return fields
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or item.attrs.get("MATLAB_empty")
        ):
            return None
        self._size += item.nbytes
        check_whole(self._size, _KIND)
        array = np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            return [self.value(self._file[ref], depth + 1) for ref in array.ravel() if ref]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            lines = ["".join(map(chr, row)) for row in np.atleast_2d(array.T)]
            return lines[0] if len(lines) == 1 else lines
        return array.T if array.dtype.kind in "iuf" else None


def _labchart(stored: dict[str, Any], fs: float | None) -> Contents:
    """LabChart puts every channel of every block end to end in ``data``."""
    titles = [str(title).strip() for title in np.ravel(stored["titles"])]
    units = [names.unit(str(unit)) for unit in np.ravel(stored.get("unittext", ""))]
    comments = [str(text).strip() for text in np.ravel(stored.get("comtext", ""))]
    data = np.ravel(stored["data"])

    def grid(key: str, default: float = np.nan) -> np.ndarray:
        given = np.asarray(stored.get(key, np.full(np.size(stored["datastart"]), default)), float)
        return given.reshape(len(titles), -1)

    starts, ends, rates, unit_numbers = map(
        grid, ("datastart", "dataend", "samplerate", "unittextmap")
    )
    gains, offsets = grid("scaleunits", 1), grid("scaleoffset", 0)  # Of the 16-bit export.
    marks = np.asarray(stored.get("com", ()), float).reshape(-1, 5)
    found = []
    for block in np.flatnonzero((starts > 0).any(axis=0)):
        channels = []
        for index in np.flatnonzero((starts > 0).any(axis=1)):
            at = index, block
            if not 0 < starts[at] <= ends[at] <= len(data):
                raise FileError(
                    f"its block {block + 1} lacks a channel. Export each block on its own."
                )
            samples = data[int(starts[at]) - 1 : int(ends[at])]
            unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
            values = scaled(samples, gains[at], offsets[at] * gains[at])
            channels.append(Channel(titles[index], unit, float(rates[at]), values))
        events = [
            Event(tick / np.ravel(stored["tickrate"])[block], 0, comments[int(text) - 1])
            for _, own_block, tick, _, text in marks
            if own_block == block + 1
        ]
        day = np.ravel(stored.get("blocktimes", np.zeros(block + 1)))[block]
        start = datetime.min + timedelta(days=day - 367) if 367 < day < 10**6 else None
        found.append(Contents(channels, events, start))
    return blocks.in_sequence(found, fs)


def read(path: Path, fs: float | None) -> Contents:
    check_whole(path.stat().st_size, _KIND)
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            stored = _Hdf5(file).value(file)
    else:
        check_whole(_unpacked_size(path), _KIND)
        check_whole(
            sum(int(np.prod(shape, dtype=object)) for _, shape, _ in io.whosmat(path)), _KIND
        )
        stored = io.loadmat(path, simplify_cells=True)
    if {"data", "datastart", "dataend", "titles"} <= {*stored}:
        return _labchart(stored, fs)
    return variables.to_contents(stored, fs)
