"""The note: JSON metadata in files that ecgkit writes, for what their format cannot store."""

import json
from dataclasses import replace
from typing import Any

from ecgkit._io import quantisation
from ecgkit._io.channels import Channel, FileError
from ecgkit._io.infer import names

Note = dict[str, Any]

# Version 2 adds "coding" to an EDF channel's entry. Notes without it still say version 1.
FORMAT_VERSION = 2


def describe(channels: list[Channel], codings: list[Any] | None = None, **more: object) -> str:
    """Each channel's exact name, unit, rate, length and role, as one line of ASCII JSON."""
    described: list[Note] = [
        {"name": c.name, "unit": c.unit, "fs": c.fs, "samples": len(c.samples), "role": c.role}
        for c in channels
    ]
    for entry, coding in zip(described, codings or (), strict=False):
        if coding:
            entry["coding"] = coding
    version = 2 if any(codings or ()) else 1
    stated = {key: value for key, value in more.items() if value}
    return json.dumps({"ecgkit_format": version, "channels": described, **stated})


def parse(text: str) -> Note | None:
    """The parsed note, or ``None`` if the text is not a note."""
    if not text.lstrip().startswith('{"ecgkit_format"'):
        return None
    note = json.loads(text)
    if note["ecgkit_format"] > FORMAT_VERSION:
        raise FileError("it was written by a newer ecgkit. Upgrade ecgkit to read it.")
    return note


def current(note: Note | None, channels: list[Channel], label_size: int) -> list[Note | None]:
    """Each channel's entry, unless another program has relabelled the channel since."""
    entries = note["channels"] if note else []
    if len(entries) != len(channels):
        return [None] * len(channels)
    written = quantisation.labels([(entry["name"], entry["role"]) for entry in entries], label_size)
    found: list[Note | None] = []
    for index, (entry, channel) in enumerate(zip(entries, channels, strict=True)):
        plain = quantisation.ascii_text(entry["name"])
        ours = (written[index], plain, plain[:label_size].strip(), f"{plain} {index + 1}".strip())
        unnamed = len(channel.name) < 2 and names.role(channel.name) == "unknown"
        found.append(entry if unnamed or channel.name in ours else None)
    return found


def applied(channel: Channel, entry: Note | None) -> Channel:
    """Apply the entry's name and role, and its unit unless the file now states another."""
    if entry is None:
        return channel
    changed = channel.unit in names.MILLIVOLTS and channel.unit != names.unit(entry["unit"])
    unit = channel.unit if changed else entry["unit"]
    return replace(channel, name=entry["name"], unit=unit, role=entry["role"])
