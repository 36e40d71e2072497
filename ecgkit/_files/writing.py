"""``write``: a recording to a file, whole or not at all."""

import os
from importlib import import_module
from pathlib import Path

from ecgkit._files.channels import Channel, Contents, FileError, Role
from ecgkit._utils import atomic
from ecgkit._utils.recording import Recording

_WRITERS = {
    ".csv": ("csv_writer", "write"),
    ".edf": ("edf_writer", "write"),
    ".hea": ("wfdb_files", "write"),
    ".dat": ("wfdb_files", "write"),
    ".npy": ("arrays", "write_npy"),
    ".npz": ("arrays", "write_npz"),
}


def files(path: Path) -> list[Path]:
    """The files that writing to ``path`` makes. The first is the last to appear."""
    kind = path.suffix.lower()
    if kind not in _WRITERS:
        raise FileError(
            f"{path.name}: the extension picks the format, and must be .csv, .edf, .hea (WFDB), "
            ".npy or .npz."
        )
    return (
        [path.with_suffix(".hea"), path.with_suffix(".dat")] if kind in (".hea", ".dat") else [path]
    )


def refuse_existing(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise FileExistsError(
                f"{path} already exists. Choose another name, or pass "
                "--force (force=True in Python)."
            )


def write_channels(path: Path, channels: list[Channel]) -> None:
    main = files(path)[0]
    module, function = _WRITERS[path.suffix.lower()]
    try:
        with atomic.replacing(main) as draft:
            getattr(import_module(f"ecgkit._files.{module}"), function)(draft, channels)
    except FileError as error:
        raise FileError(f"{path.name}: {error}") from None


def event_files(path: Path, contents: Contents) -> list[Path]:
    """The further files that the events make, beside those of :func:`files`."""
    return []


def write_contents(path: Path, contents: Contents) -> None:
    write_channels(path, contents.channels)


def channels_of(recording: Recording, role: Role = "ecg") -> list[Channel]:
    own = zip(recording.leads, recording.units, recording.signal.T, strict=True)
    channels = [Channel(name, unit, recording.fs, values, role) for name, unit, values in own]
    return channels + [c for other in recording.others for c in channels_of(other, "other")]


def write(path: str | os.PathLike[str], recording: Recording, *, force: bool = False) -> None:
    """Write a recording as ``.csv``, ``.edf`` (EDF+), ``.hea`` (WFDB), ``.npy`` or ``.npz``.

    Rate, names, units, gaps and other channels are kept. The file appears whole or not at all,
    and replaces an existing one only with ``force``.
    """
    if not isinstance(recording, Recording):
        raise TypeError(
            f"recording must be an ecgkit.Recording, got {type(recording).__name__}. "
            "Wrap an array as ecgkit.Recording(signal, fs)."
        )
    file = Path(path).expanduser()
    targets = files(file)
    if not force:
        refuse_existing(targets)
    write_channels(file, channels_of(recording))
