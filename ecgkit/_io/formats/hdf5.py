"""HDF5, the container of MATLAB 7.3 files."""

from typing import Any

import h5py
import numpy as np

from ecgkit._io.channels import check_loadable

_KIND = "MATLAB files"


class Loader:
    """Loads HDF5 as nested dicts, lists and arrays, as SciPy does for older MATLAB files."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._size = file, 0

    def value(self, item: Any, depth: int = 0) -> Any:
        self._size += 1000  # Count every item, because references can multiply endlessly.
        check_loadable(self._size, _KIND)
        if depth > 12:
            return None
        if isinstance(item, h5py.Group):
            keys = [
                k
                for k in item
                if k[0] != "#" and isinstance(item.get(k, getlink=True), h5py.HardLink)
            ]
            fields = {key: self.value(item[key], depth + 1) for key in keys}
            # The fields of a struct array are the only ones without a MATLAB class.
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
        check_loadable(self._size, _KIND)
        array = np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            return [self.value(self._file[ref], depth + 1) for ref in array.ravel() if ref]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            lines = ["".join(map(chr, row)) for row in np.atleast_2d(array.T)]
            return lines[0] if len(lines) == 1 else lines
        return array.T if array.dtype.kind in "iuf" else None
