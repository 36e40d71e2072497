"""MATLAB files, from version 4 to 7.3."""

import struct
from pathlib import Path

import h5py
import numpy as np
from scipy import io

from ecgkit._io import archives
from ecgkit._io.channels import Contents, check_loadable
from ecgkit._io.formats import hdf5, labchart
from ecgkit._io.infer import variables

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
                check_loadable(total := total + archives.inflated_size(file), _KIND)
            file.seek(end)
    return total


def read(path: Path, fs: float | None) -> Contents:
    check_loadable(path.stat().st_size, _KIND)
    if h5py.is_hdf5(path):
        stored = hdf5.load(path)
    else:
        check_loadable(_unpacked_size(path), _KIND)
        check_loadable(
            sum(int(np.prod(shape, dtype=object)) for _, shape, _ in io.whosmat(path)), _KIND
        )
        stored = io.loadmat(path, simplify_cells=True)
    if {"data", "datastart", "dataend", "titles"} <= {*stored}:
        return labchart.from_matlab(stored, fs)
    return variables.to_contents(stored, fs)
