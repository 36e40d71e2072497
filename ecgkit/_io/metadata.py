"""JSON metadata in files that ecgkit writes, for what their format cannot store."""

import json
from dataclasses import replace
from typing import Any

from ecgkit._io import quantisation
from ecgkit._io.channels import Channel, FileError
from ecgkit._io.infer import names

Metadata = dict[str, Any]

# Version 2 adds "coding" to an EDF channel's entry. Metadata without it still says version 1.
FORMAT_VERSION = 2


def describe(channels: list[Channel], codings: list[Any] | None = None, **more: object) -> str:
    """Each channel's exact name, unit, rate, length and role, as one line of ASCII JSON."""
    entries: list[Metadata] = [
        {"name": c.name, "unit": c.unit, "fs": c.fs, "samples": len(c.samples), "role": c.role}
        for c in channels
    ]
    for entry, coding in zip(entries, codings or (), strict=False):
        if coding:
            entry["coding"] = coding
    version = 2 if any(codings or ()) else 1
    stated = {key: value for key, value in more.items() if value}
    return json.dumps({"ecgkit_format": version, "channels": entries, **stated})


def parse(text: str) -> Metadata | None:
    """The metadata, or ``None`` if the text is something else."""
    if not text.lstrip().startswith('{"ecgkit_format"'):
        return None
    meta = json.loads(text)
    if meta["ecgkit_format"] > FORMAT_VERSION:
        raise FileError("it was written by a newer ecgkit. Upgrade ecgkit to read it.")
    return meta


def current(
    meta: Metadata | None, channels: list[Channel], label_size: int
) -> list[Metadata | None]:
    """Each channel's entry, unless another program has relabelled the channel since."""
    entries = meta["channels"] if meta else []
    if len(entries) != len(channels):
        return [None] * len(channels)
    written = quantisation.labels([(entry["name"], entry["role"]) for entry in entries], label_size)
    found: list[Metadata | None] = []
    for index, (entry, channel) in enumerate(zip(entries, channels, strict=True)):
        plain = quantisation.ascii_text(entry["name"])
        ours = (written[index], plain, plain[:label_size].strip(), f"{plain} {index + 1}".strip())
        unnamed = len(channel.name) < 2 and names.role(channel.name) == "unknown"
        found.append(entry if unnamed or channel.name in ours else None)
    return found


def applied(channel: Channel, entry: Metadata | None) -> Channel:
    """Apply the entry's name and role, and its unit unless the file now states another."""
    if entry is None:
        return channel
    changed = channel.unit in names.MILLIVOLTS and channel.unit != names.unit(entry["unit"])
    unit = channel.unit if changed else entry["unit"]
    return replace(channel, name=entry["name"], unit=unit, role=entry["role"])
