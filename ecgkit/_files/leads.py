"""Deciding which of a file's channels are ECG leads, and picking among them."""

from collections.abc import Sequence
from dataclasses import replace

from ecgkit._files import names
from ecgkit._files.channels import Channel, FileError, warn


def _listed(channels: list[Channel]) -> str:
    return ", ".join(channel.name for channel in channels)


def identify(channels: list[Channel]) -> list[Channel]:
    """Give every channel a name, and the role ``ecg`` or ``other``, or ``unknown`` if in doubt."""
    roles = [c.role if c.role != "unknown" else names.role(c.name, c.unit) for c in channels]
    certain = [c for c, role in zip(channels, roles, strict=True) if role == "ecg"]
    # Beside a channel called ECG, or among other sensors, a nameless one is something else.
    alone = not any(names.says_ecg(c.name) for c in certain) and not any(
        role == "other" and c.unit in names.MILLIVOLTS
        for c, role in zip(channels, roles, strict=True)
    )
    for index, channel in enumerate(channels):
        alike = not certain or (channel.unit, channel.fs) == (certain[0].unit, certain[0].fs)
        if roles[index] == "unknown" and alone and alike:
            roles[index] = "ecg"
    identified = []
    for index, (channel, role) in enumerate(zip(channels, roles, strict=True)):
        number = roles[: index + 1].count("ecg") if roles.count("ecg") > 1 else ""
        fallback = f"ECG{number}" if role == "ecg" else f"channel {index + 1}"
        name = " ".join(
            "".join(char if char.isprintable() else " " for char in channel.name).split()
        )
        identified.append(replace(channel, name=name or fallback, role=role))
    return identified


def _find(channels: list[Channel], wanted: str) -> Channel:
    leads = [channel for channel in channels if channel.role == "ecg"]
    named = [c for c in channels if c.name == wanted] or [
        c for c in channels if c.name.casefold() == wanted.casefold()
    ]
    if named and named[0].role == "other":
        raise FileError(f"channel {named[0].name} is not an ECG. Its leads are: {_listed(leads)}.")
    if named:
        return named[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(leads):
        return leads[int(wanted) - 1]
    choices = ", ".join(f"{number} or {lead.name}" for number, lead in enumerate(leads, 1))
    raise FileError(
        f"it has no lead {wanted}. Choose by name, or by number from 1: "
        f"{choices or _listed(channels)}."
    )


def select(channels: list[Channel], wanted: Sequence[str] = ()) -> list[Channel]:
    """The wanted leads (default: all), of one rate, and the channels that are not ECG."""
    channels = identify(channels)
    leads = [_find(channels, name) for name in dict.fromkeys(wanted)] or [
        c for c in channels if c.role == "ecg"
    ]
    if not leads:
        remedy = (
            " If one is, name it with --lead." if any(c.role == "unknown" for c in channels) else ""
        )
        raise FileError(f"none of its channels ({_listed(channels)}) is an ECG lead.{remedy}")
    fastest = max(lead.fs for lead in leads)
    slower = [lead for lead in leads if lead.fs != fastest]
    if slower:
        warn(
            f"{_listed(slower)}: not at the {fastest:g} Hz of the other leads, "
            "so kept as is. Select with --lead."
        )
    chosen = [lead for lead in leads if lead.fs == fastest]
    rest = [c for c in channels if c.role != "ecg" and not any(c is lead for lead in leads)]
    return [replace(c, role="ecg") for c in chosen] + [
        replace(c, role="other") for c in slower + rest
    ]
