"""Reading a recording from a file of any format."""

import errno
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgkit._io import archives, file_types, spool
from ecgkit._io.channels import BLOCK, Channel, Contents, FileError, check_loadable, rows
from ecgkit._io.infer import leads, rates
from ecgkit._utils.checks import number
from ecgkit._utils.recording import Recording

_LARGEST_IN_MEMORY = 2**28  # Values (2 GB). A larger signal is mapped from a temporary file.


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the file's name to errors. A library's message is dropped: it may quote patient data."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path.name}: {error}") from None
    except (MemoryError, ImportError, Warning):
        raise
    except Exception as error:
        # The system's errors are no fault of the file, except that damage can cause a bad seek.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise FileError(
            f"{path.name}: it is damaged, or not the {path.suffix or 'text'} file that its name "
            f"says ({type(error).__name__}). Copy or export it again."
        ) from None


def _as_stored(path: Path, kind: str, fs: float | None) -> Contents:
    if kind == file_types.ARCHIVE:
        return _read_archive(path, fs)
    if kind not in ("edf.reader", "numpy"):  # WFDB and BrainVision are named by a small header.
        check_loadable(path.stat().st_size)
    return file_types.module(kind).read(path, fs)


def _detached(channels: list[Channel]) -> list[Channel]:
    """Copies of the channels that stay readable after their file has been deleted."""
    copies = spool.allocate([len(channel.samples) for channel in channels])
    for channel, copy in zip(channels, copies, strict=True):
        for start in range(0, len(copy), BLOCK):
            copy[start : start + BLOCK] = channel.samples[start : start + BLOCK]
    return [replace(c, samples=copy) for c, copy in zip(channels, copies, strict=True)]


def _read_archive(path: Path, fs: float | None) -> Contents:
    with tempfile.TemporaryDirectory(prefix="ecgkit-", ignore_cleanup_errors=True) as scratch:
        found = archives.unpack(path, Path(scratch))
        if len(found := file_types.recordings(found) if len(found) > 1 else found) != 1:
            raise FileError(
                f"it holds {len(found)} recordings, and an archive may hold one. "
                "Unpack it, and name a file or the folder."
            )
        if (kind := file_types.kind_of(found[0])) == file_types.ARCHIVE:
            raise FileError("it holds another archive. Unpack it first.")
        contents = _as_stored(found[0], kind, fs)
        return replace(contents, channels=_detached(contents.channels))


def open_contents(path: Path, fs: float | None = None, wanted: Sequence[str] = ()) -> Contents:
    """A file's channels, events and start. Where the format allows, nothing is loaded yet."""
    fs = None if fs is None else number("fs", fs)
    path = file_types.main_file(path)
    if path.is_symlink() and not path.exists():
        raise FileNotFoundError(f"{path} is a link to nothing. Mend the link, or remove it.")
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the name and the folder.")
    if not os.access(path, os.R_OK):
        raise PermissionError(f"{path} cannot be read. Check its permissions.")
    if not path.is_file():
        raise IsADirectoryError(f"{path} is not a file. Name one recording.")
    with naming(path), np.errstate(all="ignore"):
        contents = _as_stored(path, file_types.kind_of(path), fs)
        if not contents.channels or not all(len(c.samples) for c in contents.channels):
            raise FileError("it holds no samples.")
        if wrong := [c.fs for c in contents.channels if not 1e-9 < c.fs < 1e12]:
            raise FileError(f"it gives a rate of {wrong[0]:g} Hz. Copy or export it again.")
        if not all(np.isfinite(e.onset) and 0 <= e.duration < np.inf for e in contents.events):
            raise FileError("the time of one of its events is damaged. Copy or export it again.")
        return rates.with_given(leads.select(contents, wanted, fs), fs)


def _loaded(channels: list[Channel]) -> Recording:
    shape = len(channels[0].samples), len(channels)
    if shape[0] * shape[1] > _LARGEST_IN_MEMORY:
        # Write first, then map: writing to a mapping on a full disk would kill the process.
        with tempfile.TemporaryFile() as file:
            for block in rows(channels):
                file.write(block.data)
            file.flush()
            signal: np.ndarray = np.memmap(file, float, "r+", shape=shape)
    else:
        signal, done = np.empty(shape), 0
        for block in rows(channels):
            signal[done : done + len(block)] = block
            done += len(block)
    return Recording(signal, channels[0].fs, [c.name for c in channels], [c.unit for c in channels])


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, leads: Sequence[str | int] = ()
) -> Recording:
    """Read the ECG leads of a recording, in any of the formats that ``docs/formats.md`` lists.

    The rate comes from ``fs`` (Hz) if given, else from the header, else from the time column.
    Dropouts become NaN, so that time stays true. Channels that are not ECG go to ``others``.
    ``leads`` picks any channels as the leads, by name, or by number from 1 with the ECG's first.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous, too large, or has no rate. The text names the remedy.
    ImportError
        If its format needs the extra ``[formats]``.
    """
    file = Path(path).expanduser()
    wanted = [leads] if isinstance(leads, str | int) else leads
    contents = open_contents(file, fs, [str(lead) for lead in wanted])
    with naming(file), np.errstate(all="ignore"):
        return replace(
            _loaded(contents.leads),
            others=[_loaded([channel]) for channel in contents.others],
            events=contents.events,
            start=contents.start,
            order=[channel.name for channel in contents.channels],
        )


def read_with_default_rate(path: Path, fs: float | None) -> Recording:
    """Like :func:`read`, but a rate that the file states wins over ``fs``."""
    try:
        return read(path)
    except FileError:
        if fs is None:
            raise
        return read(path, fs=fs)
