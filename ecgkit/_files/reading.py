"""``read``: from a path to a recording, whatever the format."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from ecgkit._files import leads
from ecgkit._files.channels import Channel, Contents, FileError, rows
from ecgkit._utils.checks import number
from ecgkit._utils.recording import Recording

# By extension: the module, imported only when needed, and its function. All else is tried as text.
_READERS = {
    ".hea": ("wfdb_files", "read"),
    ".edf": ("edf_reader", "read"),
    ".bdf": ("edf_reader", "read"),
    ".mat": ("arrays", "read_mat"),
    ".npy": ("arrays", "read_npy"),
    ".npz": ("arrays", "read_npz"),
    ".xlsx": ("text.reader", "read_xlsx"),
    ".xlsm": ("text.reader", "read_xlsx"),
}
_SIGNATURES = {
    b"0       ": ".edf",
    b"\xffBIOSEMI": ".bdf",
    b"\x93NUMPY": ".npy",
    b"MATLAB ": ".mat",
}
EXTENSIONS = {*_READERS, ".csv", ".tsv", ".txt", ".dat", ".rec"}
_LARGEST_IN_MEMORY = 2**28  # Values: 2 GB. A larger signal is mapped from a temporary file.


def main_file(path: Path) -> Path:
    """A WFDB record's header, given any of its files or its bare name; else ``path`` itself."""
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if not path.exists() and header.is_file() else path


def files(path: Path) -> list[Path]:
    """Every file that belongs to the recording."""
    path = main_file(path)
    if path.suffix.lower() == ".hea" and path.is_file():
        return import_module("ecgkit._files.wfdb_files").files(path)
    return [path]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Name the file in an error, and hide a library's text, which may quote the header."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path.name}: {error}") from None
    except (MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        raise FileError(
            f"{path.name}: it is damaged, or not the {path.suffix or 'text'} file that its name "
            f"says ({type(error).__name__}). Copy or export it again."
        ) from None


def open_channels(path: Path, fs: float | None = None, wanted: Sequence[str] = ()) -> list[Channel]:
    """A file's leads, then its other channels. Where the format allows, nothing is loaded yet."""
    fs = None if fs is None else number("fs", fs)
    path = main_file(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the name and the folder.")
    if not path.is_file():
        raise IsADirectoryError(f"{path} is not a file. Name one recording.")
    with naming(path):
        with path.open("rb") as file:
            head = file.read(256)
        if not head:
            raise FileError("it is empty.")
        kind = path.suffix.lower()
        if kind == ".xls" and head.startswith(b"\xd0\xcf"):
            raise FileError("it is in Excel's old format. Save it as .xlsx or CSV.")
        if kind not in _READERS and (b"\n" not in head or head[:1] > b"\x7f"):
            kind = next(
                (found for mark, found in _SIGNATURES.items() if head.startswith(mark)), kind
            )
        module, function = _READERS.get(kind, ("text.reader", "read_text"))
        with np.errstate(all="ignore"):
            channels = getattr(import_module(f"ecgkit._files.{module}"), function)(path, fs)
        if not all(len(channel.samples) for channel in channels):
            raise FileError("it holds no samples.")
        return leads.select(channels, wanted)


def open_contents(path: Path, fs: float | None = None, wanted: Sequence[str] = ()) -> Contents:
    return Contents(open_channels(path, fs, wanted))


def _loaded(channels: list[Channel], others: Sequence[Recording] = ()) -> Recording:
    shape = len(channels[0].samples), len(channels)
    if shape[0] * shape[1] > _LARGEST_IN_MEMORY:
        with tempfile.TemporaryFile() as file:
            signal: np.ndarray = np.memmap(file, float, "w+", shape=shape)
    else:
        signal = np.empty(shape)
    done = 0
    for block in rows(channels):
        signal[done : done + len(block)] = block
        done += len(block)
    names, units = [c.name for c in channels], [c.unit for c in channels]
    return Recording(signal, channels[0].fs, names, units, others=others)


def read(path: str | os.PathLike[str], *, fs: float | None = None) -> Recording:
    """Read the ECG leads of a WFDB, EDF, BDF, MATLAB, NumPy, xlsx or delimited text file.

    The rate comes from ``fs`` (Hz) if given, else from the header, else from the time column.
    Dropouts become NaN, so that time stays true. Channels that are not ECG go to ``others``.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous, too large, or has no rate. The text names the remedy.
    """
    file = Path(path).expanduser()
    channels = open_channels(file, fs)
    with naming(file):
        others = [_loaded([channel]) for channel in channels if channel.role != "ecg"]
        return _loaded([channel for channel in channels if channel.role == "ecg"], others)
