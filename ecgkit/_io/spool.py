"""Room for samples: in memory if they are few, and otherwise in a temporary file."""

import tempfile
import weakref
from typing import Any

import numpy as np

IN_MEMORY = 2**22  # Samples, counted over all channels.


class _Disk:
    """One file for all channels, since a file for each could hit the limit on open files."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.raw.close)


class _Spool:
    """One channel's part of the file. It is not mapped: a full disk would kill the process."""

    def __init__(self, disk: _Disk, first: int, length: int, dtype: type) -> None:
        self._disk, self._first, self._length, self._dtype = disk, first, length, np.dtype(dtype)

    def __len__(self) -> int:
        return self._length

    def _seek(self, span: slice) -> int:
        """Go to the span's first sample, and return its length."""
        start, stop, _ = span.indices(self._length)
        self._disk.file.seek(self._dtype.itemsize * (self._first + start))
        return max(stop - start, 0)

    def __getitem__(self, span: slice) -> np.ndarray:
        return np.fromfile(self._disk.file, self._dtype, self._seek(span))

    def __setitem__(self, span: slice, values: np.ndarray) -> None:
        self._seek(span)
        self._disk.file.write(np.ascontiguousarray(values, self._dtype).data)
        self._disk.file.flush()


def allocate(lengths: list[int], dtype: type = float) -> list[Any]:
    """Writable samples of each length."""
    if sum(lengths) <= IN_MEMORY:
        return [np.empty(length, dtype) for length in lengths]
    disk = _Disk()
    return [_Spool(disk, sum(lengths[:n]), length, dtype) for n, length in enumerate(lengths)]
