"""HDF5, on its own and as the container of MATLAB 7.3 files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ecgkit._io.channels import Contents, FileError, check_loadable
from ecgkit._io.infer import names, nested, variables


def _plain(array: np.ndarray) -> Any:
    if array.dtype.names:
        return {name: _plain(array[name]) for name in array.dtype.names}
    if array.dtype.kind in "SUO":
        texts = [t.decode(errors="replace") if isinstance(t, bytes) else t for t in array.ravel()]
        return [str(text) for text in texts if isinstance(text, str)]
    return array.T if array.dtype.kind in "iuf" else None


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in (key for key in item.attrs if not key.startswith("MATLAB_")):
        with suppress(OSError, TypeError):  # h5py cannot read every type.
            found[key] = _plain(np.asarray(item.attrs[key]))
    return found


def _without_fill_values(array: np.ndarray, dataset: h5py.Dataset) -> np.ndarray:
    """NaN wherever a sample equals the value that stands for a missing one."""
    if array.dtype.kind not in "iuf" or array.size < nested.SHORTEST:
        return array
    fills = [dataset.attrs[key] for key in ("_FillValue", "missing_value") if key in dataset.attrs]
    # HDF5's own fill value is 0 unless it was set, and counts only outside the signal's range.
    if (fill := dataset.fillvalue) and fill in (np.nanmin(array), np.nanmax(array)):
        fills.append(fill)
    missing = np.isin(array, np.hstack([[], *fills]).astype(array.dtype))
    return np.where(missing, np.nan, array) if missing.any() else array


class _Loader:
    """Loads HDF5 as nested dicts, lists and arrays, as SciPy does for older MATLAB files."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._size = file, 0

    def value(self, item: Any, depth: int = 0) -> Any:
        self._size += 1000  # Count every item, because references can multiply endlessly.
        check_loadable(self._size)
        if depth > 12:
            return None
        if isinstance(item, h5py.Group):
            if "pandas_type" in item.attrs:
                raise FileError(
                    "it is in pandas's own HDF5 layout. Load it with pandas.read_hdf, and save it "
                    "with to_csv or to_parquet."
                )
            keys = [
                k
                for k in item
                if k[0] != "#" and isinstance(item.get(k, getlink=True), h5py.HardLink)
            ]
            fields = {key: self.value(item[key], depth + 1) for key in keys}
            # The fields of a struct array are the only ones without a MATLAB class.
            if (
                "MATLAB_class" in item.attrs
                and fields
                and all(
                    isinstance(fields[key], list) and "MATLAB_class" not in item[key].attrs
                    for key in keys
                )
            ):
                return [
                    dict(zip(keys, row, strict=True)) for row in zip(*fields.values(), strict=False)
                ]
            for key in keys:
                fields[key] = self._with_attributes(key, item[key], fields[key])
            return _attributes(item) | fields
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or item.attrs.get("MATLAB_empty")
        ):
            return None
        self._size += item.nbytes
        check_loadable(self._size)
        array = np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            return [self.value(self._file[ref], depth + 1) for ref in array.ravel() if ref]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            lines = ["".join(map(chr, row)) for row in np.atleast_2d(array.T)]
            return lines[0] if len(lines) == 1 else lines
        return _plain(_without_fill_values(array, item))

    @staticmethod
    def _with_attributes(key: str, item: Any, value: Any) -> Any:
        """A signal's attributes become a struct around it, so that they apply to it alone."""
        if not isinstance(value, np.ndarray) or value.size < nested.SHORTEST:
            return value
        is_clock = nested.is_time(key) or (names.is_counter(key) and key != "samples")
        return value if is_clock or not (own := _attributes(item)) else own | {"data": value}


def load(path: Path) -> Any:
    with h5py.File(path, locking=False) as file:
        return _Loader(file).value(file)


def read(path: Path, fs: float | None) -> Contents:
    return variables.to_contents(load(path), fs)
