"""MATLAB files, from version 4 to 7.3."""

import math
import struct
from pathlib import Path

import h5py
from scipy import io

from ecgkit._io import archives
from ecgkit._io.channels import Contents, check_loadable
from ecgkit._io.formats import hdf5, labchart
from ecgkit._io.infer import variables

_COMPRESSED = 15


def _check_unpacked_size(path: Path) -> None:
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                check_loadable(total := total + archives.inflated_size(file))
            file.seek(end)


def read(path: Path, fs: float | None) -> Contents:
    if h5py.is_hdf5(path):
        stored = hdf5.load(path)
    else:
        _check_unpacked_size(path)
        check_loadable(sum(math.prod(shape) for _, shape, _ in io.whosmat(path)))
        stored = io.loadmat(path, simplify_cells=True)
    if {"data", "datastart", "dataend", "titles"} <= {*stored}:
        return labchart.from_matlab(stored, fs)
    return variables.to_contents(stored, fs)
