"""NumPy and MATLAB files."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from ecgkit._files import channels as _channels
from ecgkit._files import names, notes, table
from ecgkit._files.channels import Channel, FileError, check_size, check_whole

_RATE = re.compile(
    r"f_?s(amp\w*)?|sr|srate|sfreq|rate|freq(uency)?|sampl(e|ing)_?(rate|freq\w*)(_?hz)?"
)
_SIGNAL = re.compile(r"val|sig(nals?)?|p_signal|data|samples|x|y")
_LABELS = re.compile(r"leads?|labels|channels|sig_?names?|(lead|channel|ch)_?names")
_SHORTEST = 50  # A shorter variable is a setting, not a signal.
_SCANNED = 2 * 10**7  # Larger arrays are not searched for time columns: that would load them.


def _by_sample(array: np.ndarray) -> np.ndarray:
    """Samples x channels, whichever way round it was stored."""
    array = np.squeeze(array)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise FileError(
            f"it holds a {array.dtype.name} array of shape {array.shape}, not a recording. "
            "Save real numbers, as samples x leads."
        )
    array = array.reshape(len(array), -1)
    array = array.T if array.shape[1] > len(array) else array
    if array.shape[1] > table.MAX_COLUMNS:
        raise FileError(
            f"it holds a table of shape {array.shape}, such as cut beats, not a continuous "
            "recording. Save the recording as samples x leads."
        )
    return array


def _flattened(variables: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        elif not name.startswith(("__", "#")) and (
            isinstance(value, np.ndarray | str) or np.isscalar(value)
        ):
            yield name, np.squeeze(value)


def _strings(
    variables: list[tuple[str, np.ndarray]], key: str | re.Pattern[str], count: int
) -> list[str]:
    for name, value in variables:
        if re.fullmatch(key, name.lower()) and value.dtype.kind in "UO":
            found = [text.strip() for text in value.ravel() if isinstance(text, str)]
            if len(found) in (1, count):
                return found * (count // len(found))
    return [""] * count


def _from_variables(stored: dict[str, Any], fs: float | None) -> list[Channel]:
    variables = list(_flattened(stored))
    numeric = [(name, value) for name, value in variables if value.dtype.kind in "iuf"]
    stated = next(
        (float(v) for name, v in numeric if not v.ndim and _RATE.fullmatch(name.lower())), None
    )
    long = [(name, value) for name, value in numeric if value.size >= _SHORTEST]
    times = [(name, value) for name, value in long if names.is_time(*names.split_unit(name))]
    signals = [(name, value) for name, value in long if name not in dict(times)]
    if not signals:
        raise FileError(
            "none of its variables is a numeric signal. Save the ECG as samples x leads."
        )
    candidates = (
        [item for item in signals if names.role(item[0]) == "ecg"]
        or [item for item in signals if _SIGNAL.fullmatch(item[0].lower())]
        or [item for item in signals if names.role(item[0]) != "other"]
        or signals
    )
    if len({max(value.shape) for _, value in candidates}) > 1:
        raise FileError(
            "several variables, of different lengths, could be the ECG. "
            "Save it alone, or name it ecg."
        )
    length, columns = max(candidates[0][1].shape), []
    for name, value in times + signals:
        if max(value.shape) != length:
            continue
        array, chosen = _by_sample(value), name in dict(candidates)
        count, (name, unit) = array.shape[1], names.split_unit(name)
        plain = bool(_SIGNAL.fullmatch(name.lower()) or name.startswith("arr_"))
        labels = (
            _strings(variables, _LABELS, count) if chosen and len(candidates) == 1 else [""] * count
        )
        units = _strings(variables, "units?", count) if chosen else [""] * count
        role: _channels.Role = "unknown" if chosen or names.is_time(name, unit) else "other"
        for index, values in enumerate(array.T):
            label = labels[index] or (
                "" if plain and chosen else name + (str(index + 1) if count > 1 else "")
            )
            columns.append(
                table.Column(label, unit or names.unit(units[index]), values.astype(float), role)
            )
    return table.to_channels(columns, fs, stated)


def _mapped(path: Path, file: IO[bytes]) -> np.ndarray:
    """The next array in an open .npy file, mapped rather than loaded."""
    version = np.lib.format.read_magic(file)
    read = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, fortran, dtype = read(file)
    if dtype.hasobject:
        raise FileError("it holds Python objects, which are unsafe to load. Save a numeric array.")
    count, offset = int(np.prod(shape, dtype=object)), file.tell()
    check_size(count)
    if not count or offset + count * dtype.itemsize > path.stat().st_size:
        raise FileError("it is empty, or shorter than its header says. Copy or save it again.")
    file.seek(offset + count * dtype.itemsize)
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")


def _described(
    described: list[dict[str, Any]], columns: list[np.ndarray], fs: float | None
) -> list[Channel]:
    factor = table.choose_rate(fs, described[0]["fs"]) / described[0]["fs"]
    pairs = zip(described, columns, strict=True)
    return [
        notes.applied(Channel("", "", entry["fs"] * factor, values), entry)
        for entry, values in pairs
    ]


def read_npy(path: Path, fs: float | None) -> list[Channel]:
    with path.open("rb") as file:
        stored = [_mapped(path, file)]
        while file.tell() < path.stat().st_size:
            stored.append(_mapped(path, file))
    first = stored[0]
    if len(stored) > 1 and (described := notes.parse(str(stored[1]))):
        return _described(described, [*first.T, *stored[2:]], fs)
    if first.dtype.names:
        return _from_variables({name: first[name] for name in first.dtype.names}, fs)
    array = _by_sample(first)
    if array.size <= _SCANNED:
        return table.to_channels(
            [table.Column("", "", np.array(v, float)) for v in array.T], fs, None
        )
    rate = table.choose_rate(fs, None)
    return [Channel("", "", rate, values) for values in array.T]


def read_npz(path: Path, fs: float | None) -> list[Channel]:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        check_whole(sum(member.file_size for member in archive.infolist()), ".npz")
        for member in archive.infolist():
            with archive.open(member) as file:
                np.lib.format.read_magic(file)
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                check_whole(int(np.prod(shape, dtype=object)) * dtype.itemsize, ".npz")
                if not dtype.hasobject:
                    file.seek(0)
                    variables[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
    if described := notes.parse(str(variables.get("ecgkit", ""))):
        others = [value for name, value in variables.items() if name.startswith("other_")]
        return _described(described, [*variables["signal"].T, *others], fs)
    return _from_variables(variables, fs)


def read_mat(path: Path, fs: float | None) -> list[Channel]:
    import h5py
    from scipy import io

    check_whole(path.stat().st_size, "MATLAB files")
    if not h5py.is_hdf5(path):
        check_whole(
            sum(int(np.prod(shape, dtype=object)) for _, shape, _ in io.whosmat(path)),
            "MATLAB files",
        )
        return _from_variables(io.loadmat(path, simplify_cells=True), fs)
    with h5py.File(path) as file:
        found: dict[str, Any] = {}
        file.visititems(lambda name, item: found.update({name: item}))
        found = {
            name.rpartition("/")[2]: item
            for name, item in found.items()
            if isinstance(item, h5py.Dataset)
            and not name.startswith("#")
            and item.attrs.get("MATLAB_class") != b"char"
        }
        check_whole(sum(item.nbytes for item in found.values()), "MATLAB files")
        return _from_variables({name: item[()] for name, item in found.items()}, fs)


def _stream(file: IO[bytes], channels: list[Channel], flat: bool = False) -> None:
    length = len(channels[0].samples)
    shape = (length,) if flat else (length, len(channels))
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    for block in _channels.rows(channels):
        file.write(block.astype("<f8").tobytes())


def _leads_first(channels: list[Channel]) -> tuple[list[Channel], list[Channel]]:
    return [c for c in channels if c.role == "ecg"], [c for c in channels if c.role != "ecg"]


def write_npy(path: Path, channels: list[Channel]) -> None:
    """``numpy.load`` gives the leads. The note and the other channels follow as further arrays."""
    leads, others = _leads_first(channels)
    with path.open("wb") as file:
        _stream(file, leads)
        np.save(file, notes.describe(leads + others))
        for channel in others:
            _stream(file, [channel], flat=True)


def write_npz(path: Path, channels: list[Channel]) -> None:
    leads, others = _leads_first(channels)
    check_whole(8 * sum(len(channel.samples) for channel in channels), ".npz")
    small = {
        "fs": leads[0].fs,
        "leads": [lead.name for lead in leads],
        "units": [lead.unit for lead in leads],
        "ecgkit": notes.describe(leads + others),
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
