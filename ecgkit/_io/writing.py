"""``write``: a recording to a file, whole or not at all."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ecgkit._io.channels import Channel, Contents, FileError, Role, warn
from ecgkit._io.formats.csv import events as csv_events
from ecgkit._io.formats.wfdb import annotations as wfdb_annotations
from ecgkit._utils import atomic
from ecgkit._utils.recording import Recording

_WRITERS = {
    ".csv": ("formats.csv.writer", "write"),
    ".edf": ("formats.edf.writer", "write"),
    ".hea": ("formats.wfdb.writer", "write"),
    ".dat": ("formats.wfdb.writer", "write"),
    ".npy": ("formats.numpy_files", "write_npy"),
    ".npz": ("formats.numpy_files", "write_npz"),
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


def event_files(path: Path, contents: Contents) -> list[Path]:
    """The further files that the events make, beside those of :func:`files`."""
    main = files(path)[0]
    if main.suffix == ".hea":
        return [
            main.with_suffix(f".{end}") for end in wfdb_annotations.by_extension(contents.events)
        ]
    noted = main.suffix.lower() == ".csv" and (contents.events or contents.start)
    return [csv_events.file_of(main)] if noted else []


def write_contents(path: Path, contents: Contents) -> None:
    main, own = files(path)[0], event_files(path, contents)
    module, function = _WRITERS[path.suffix.lower()]
    if main.suffix.lower() in (".csv", ".edf"):
        contents = replace(contents, events=wfdb_annotations.told_apart(contents.events))
    try:
        with atomic.replacing(main) as draft:
            getattr(import_module(f"ecgkit._io.{module}"), function)(draft, contents)
    except FileError as error:
        raise FileError(f"{path.name}: {error}") from None
    # What belonged to the file that was replaced would now be read as part of this one.
    if main.suffix.lower() == ".csv" and not own and csv_events.is_ours(csv_events.file_of(main)):
        csv_events.file_of(main).unlink()
    for file in wfdb_annotations.files(main, own) if main.suffix == ".hea" else ():
        warn(f"{file.name} was there before, and will be read as annotations of {main.name}.")


def channels_of(recording: Recording, role: Role = "ecg") -> list[Channel]:
    own = zip(recording.leads, recording.units, recording.signal.T, strict=True)
    channels = [Channel(name, unit, recording.fs, values, role) for name, unit, values in own]
    return channels + [c for other in recording.others for c in channels_of(other, "other")]


def _in_order(channels: list[Channel], order: Sequence[str]) -> list[Channel]:
    """The other channels put back among the leads, which stay in the order of the signal."""
    places: dict[str, list[int]] = defaultdict(list)
    for place, name in enumerate(order):
        places[name].append(place)
    if any(channel.name not in places for channel in channels if channel.role == "ecg"):
        return channels
    ordered = sorted(channels, key=lambda c: (places[c.name] or [len(order)]).pop(0))
    return Contents(ordered).with_leads(Contents(channels).leads).channels


def write(
    path: str | os.PathLike[str],
    recording: Recording,
    *,
    force: bool = False,
    keep_start: bool = False,
) -> None:
    """Write a recording as ``.csv``, ``.edf`` (EDF+), ``.hea`` (WFDB), ``.npy`` or ``.npz``.

    Rate, names, units, gaps, events and other channels are kept. The start time, which can
    identify a patient, is kept only with ``keep_start``. The file appears whole or not at all,
    and replaces an existing one only with ``force``.
    """
    if not isinstance(recording, Recording):
        raise TypeError(
            f"recording must be an ecgkit.Recording, got {type(recording).__name__}. "
            "Wrap an array as ecgkit.Recording(signal, fs)."
        )
    file = Path(path).expanduser()
    channels = _in_order(channels_of(recording), recording.order)
    contents = Contents(channels, recording.events, recording.start if keep_start else None)
    targets = files(file) + event_files(file, contents)
    if not force:
        refuse_existing(targets)
    write_contents(file, contents)
