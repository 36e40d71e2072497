"""Writing a recording to a file atomically."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from itertools import count
from pathlib import Path

from ecgkit._io import file_types
from ecgkit._io.channels import Channel, Contents, FileError, Role, warn
from ecgkit._io.formats.csv import event_file
from ecgkit._io.formats.wfdb import annotations, reader
from ecgkit._utils import atomic
from ecgkit._utils.recording import Recording

# Each extension's module under ``formats``, and the function in it that writes the file.
_WRITERS = {
    ".csv": ("csv.writer", "write"),
    ".edf": ("edf.writer", "write"),
    ".hea": ("wfdb.writer", "write"),
    ".npy": ("numpy", "write_npy"),
    ".npz": ("numpy", "write_npz"),
}


def files(path: Path) -> list[Path]:
    """The files that writing to ``path`` creates. The first one listed is created last."""
    kind = path.suffix.lower()
    if kind not in _WRITERS:
        raise FileError(
            f"{path.name}: the extension picks the format, and must be .csv, .edf, .hea (WFDB), "
            ".npy or .npz."
        )
    return [path.with_suffix(".hea"), path.with_suffix(".dat")] if kind == ".hea" else [path]


def refuse_existing(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise FileExistsError(
                f"{path} already exists. Choose another name, or pass "
                "--force (force=True in Python)."
            )


def replaced(path: Path) -> list[Path]:
    """The files that writing to ``path`` replaces: its own, and an earlier recording's events."""
    own = files(path)
    if own[0].suffix != ".hea":
        return event_file.files(path)
    found = annotations.files(own[0], own)
    if found and not any(map(Path.exists, own)):  # Even force spares what is no earlier output.
        raise FileExistsError(
            f"{found[0]} already exists, and would be read as annotations of {own[0].name}. "
            "Choose another name, or move it away."
        )
    return own + found


def _retire(stale: list[Path], main: Path) -> None:
    """Remove a replaced recording's event files. Those that someone else wrote are renamed."""
    own = reader.own_annotators(main) if stale and main.suffix == ".hea" else ["csv"]
    for file in stale:
        if file.suffix[1:] in own:
            file.unlink()
            continue
        names = (file.with_stem(f"{file.stem}_replaced{number}") for number in count(1))
        kept = file.rename(next(name for name in names if not name.exists()))
        warn(f"{file.name} annotated the record that was replaced. It is kept as {kept.name}.")


def write_contents(path: Path, contents: Contents, check: atomic.Check | None = None) -> None:
    def before_replacing(written: list[Path]) -> None:
        stale = replaced(path)[len(files(path)) :]
        if check:
            check([*stale, *written])
        _retire(stale, main)

    main = files(path)[0]
    module, function = _WRITERS[path.suffix.lower()]
    if main.suffix.lower() in (".csv", ".edf"):
        contents = replace(contents, events=annotations.labelled_by_file(contents.events))
    if contents.start and contents.start.tzinfo is UTC and main.suffix.lower() in (".edf", ".hea"):
        contents = replace(contents, start=(local := contents.start.astimezone()))
        warn(
            "The start time is known in UTC, but this format stores local time. It was converted "
            f"to this computer's time zone (UTC{local:%z})."
        )
    try:
        with atomic.replacing(main, before_replacing) as draft:
            getattr(file_types.module(module), function)(draft, contents)
    except FileError as error:
        raise FileError(f"{path.name}: {error}") from None


def channels_of(recording: Recording, role: Role = "ecg") -> list[Channel]:
    own = zip(recording.leads, recording.units, recording.signal.T, strict=True)
    channels = [Channel(name, unit, recording.fs, values, role) for name, unit, values in own]
    return channels + [c for other in recording.others for c in channels_of(other, "other")]


def _in_order(channels: list[Channel], order: Sequence[str]) -> list[Channel]:
    """Restore the file's channel order. The leads keep the order of the signal's columns."""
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
    and replaces an existing one, with its event files, only with ``force``.
    """
    if not isinstance(recording, Recording):
        raise TypeError(
            f"recording must be an ecgkit.Recording, got {type(recording).__name__}. "
            "Wrap an array as ecgkit.Recording(signal, fs)."
        )
    file = Path(path).expanduser()
    channels = _in_order(channels_of(recording), recording.order)
    contents = Contents(channels, recording.events, recording.start if keep_start else None)
    if not force:
        refuse_existing(replaced(file))
    write_contents(file, contents, None if force else refuse_existing)
