"""The note in which ecgkit's files say what their format has no field for."""

import json
from dataclasses import replace
from typing import Any

from ecgkit._files.channels import Channel, FileError

FORMAT_VERSION = 1


def describe(channels: list[Channel]) -> str:
    """Each channel's exact name, unit, rate, length and role, as one line of ASCII JSON."""
    described = [
        {"name": c.name, "unit": c.unit, "fs": c.fs, "samples": len(c.samples), "role": c.role}
        for c in channels
    ]
    return json.dumps({"ecgkit_format": FORMAT_VERSION, "channels": described})


def parse(text: str) -> list[dict[str, Any]] | None:
    """The channels' descriptions, or ``None`` if the text is not such a note."""
    if not text.lstrip().startswith('{"ecgkit_format"'):
        return None
    note = json.loads(text)
    if note["ecgkit_format"] > FORMAT_VERSION:
        raise FileError("it was written by a newer ecgkit. Upgrade ecgkit to read it.")
    return note["channels"]


def applied(channel: Channel, entry: dict[str, Any]) -> Channel:
    return replace(channel, name=entry["name"], unit=entry["unit"], role=entry["role"])
