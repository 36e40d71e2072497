"""Deciding which of a file's channels are ECG leads, and picking among them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgkit._io.channels import Channel, Contents, FileError, Role, joined, warn
from ecgkit._io.formats.wfdb import annotations
from ecgkit._io.infer import ecg_likeness, names


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.name for channel in channels)


def _by_name(channels: list[Channel]) -> list[Role]:
    """Each channel's role from its name. ``likely`` means that no better candidate exists."""
    roles = [
        names.role(c.name, c.unit) if c.role in ("unknown", "blank") else c.role for c in channels
    ]
    certain = [c for c, role in zip(channels, roles, strict=True) if role == "ecg"]
    # An unrecognised channel is not a lead if another is called ECG or is another biosignal.
    alone = not any(c.role == "ecg" or names.says_ecg(c.name) for c in certain) and not any(
        role == "other" and c.unit in names.MILLIVOLTS
        for c, role in zip(channels, roles, strict=True)
    )
    for index, channel in enumerate(channels):
        alike = not certain or (channel.unit, channel.fs) == (certain[0].unit, certain[0].fs)
        if roles[index] == "unknown" and alone and alike:
            roles[index] = "likely"
    # A filtered copy of a lead is not a further lead.
    raw = {
        names.source_of(c.name)
        for c, role in zip(channels, roles, strict=True)
        if role in ("ecg", "likely") and not names.is_processed(c.name)
    }
    for index, channel in enumerate(channels):
        copy = names.is_processed(channel.name) and names.source_of(channel.name) in {*raw, ""}
        if raw and copy and channel.role != "ecg":
            roles[index] = "other"
    return roles


def _by_content(
    channels: list[Channel], roles: list[Role], given: float | None
) -> tuple[list[int], list[int]]:
    """The likely leads that are clearly not ECG, and those that remain uncertain."""
    likely = [index for index, role in enumerate(roles) if role == "likely"]
    certain = [index for index, role in enumerate(roles) if role == "ecg"][:2] if likely else []
    appearances = {
        i: ecg_likeness.assess(channels[i].samples, given or channels[i].fs)
        for i in likely + certain
    }
    kinds = {found.kind for found in appearances.values()}
    beating = [found for found in appearances.values() if found.kind == "beats"]
    # All leads beat together, and footsteps do not. A named lead sets the beat, else the clearest.
    named = [appearances[index] for index in certain if appearances[index].kind == "beats"]
    heart = max(named or beating, key=lambda found: found.peakedness, default=None)
    unclear = [index for index in likely if appearances[index].kind in ("noise", "not ecg")]
    wrong = [
        index
        for index in unclear
        if (appearances[index].kind == "not ecg" and kinds & {"beats", "noise"})
        or (beating and not any(map(appearances[index].follows, beating)))
    ]
    wrong += [
        index
        for index in likely
        if heart and (own := appearances[index]).kind == "beats"
        if not own.follows(heart) and not heart.follows(own)
    ]
    return sorted(wrong), [] if beating else [index for index in unclear if index not in wrong]


def _named(channels: list[Channel], roles: list[Role]) -> list[Channel]:
    named = []
    for index, (channel, role) in enumerate(zip(channels, roles, strict=True)):
        number = roles[: index + 1].count("ecg") if roles.count("ecg") > 1 else ""
        fallback = f"ECG{number}" if role == "ecg" else f"channel {index + 1}"
        name = " ".join("".join(c if c.isprintable() else " " for c in channel.name).split())
        named.append(replace(channel, name=name or fallback, role=role))
    return named


def _numbered(channels: list[Channel]) -> list[int]:
    """The channels in the order in which ``--lead`` counts them: leads first."""
    return sorted(range(len(channels)), key=lambda index: channels[index].role != "ecg")


def _choices(channels: list[Channel]) -> str:
    return ", ".join(f"{n} or {channels[i].name}" for n, i in enumerate(_numbered(channels), 1))


def _find(channels: list[Channel], wanted: str) -> int:
    order = _numbered(channels)
    named = [i for i in order if channels[i].name == wanted] or [
        i for i in order if channels[i].name.casefold() == wanted.casefold()
    ]
    if named:
        return named[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(order):
        return order[int(wanted) - 1]
    raise FileError(
        f"it has no lead {wanted}. Choose by name, or by number from 1: {_choices(channels)}."
    )


def _check_samples(leads: list[Channel], stored: list[Channel]) -> None:
    """Refuse empty leads. One may be off throughout, but in a table it means shifted columns."""
    empty = [lead for lead, own in zip(leads, stored, strict=True) if own.role == "blank"]
    # A file that ecgkit wrote always opens, even if all its leads are empty.
    if not empty and any(own.role != "ecg" for own in stored):
        filled = (np.isfinite(block).any() for lead in leads for block in lead.blocks())
        empty = [] if any(filled) else leads
    if empty:
        raise FileError(
            f"lead {empty[0].name} has no samples. If its columns have shifted, use the original "
            "export. Otherwise name the channels that hold the ECG with --lead (leads= in Python)."
        )


def select(contents: Contents, wanted: Sequence[str], given: float | None) -> Contents:
    """Mark the wanted leads (default: all at the highest rate), and keep the non-ECG channels."""
    roles = _by_name(contents.channels)
    wrong, uncertain = _by_content(contents.channels, roles, given)
    channels = _named(
        contents.channels,
        [
            "ecg" if role in ("ecg", "likely") and index not in wrong else "other"
            for index, role in enumerate(roles)
        ],
    )
    picked = [*dict.fromkeys(_find(channels, name) for name in wanted)] or [
        index for index, channel in enumerate(channels) if channel.role == "ecg"
    ]
    if not picked:
        raise FileError(
            "none of its channels is named like an ECG lead. If one is a lead, select it with "
            f"--lead (leads= in Python): {_choices(channels)}."
        )
    _check_samples([channels[i] for i in picked], [contents.channels[i] for i in picked])
    if wrong and not wanted:
        warn(
            f"{_listed([channels[i] for i in wrong])}: neither named nor shaped like an ECG, so "
            "left unchanged. To clean such a channel, select it with --lead."
        )
    if uncertain and not wanted:
        warn(
            f"{_listed([channels[i] for i in uncertain])}: treated as ECG because no other channel "
            "is, although no QRS complexes are visible. Check the channel and the rate."
        )

    fastest = max(channels[index].fs for index in picked)
    if slower := [channels[index] for index in picked if channels[index].fs != fastest]:
        warn(
            f"{_listed(slower)}: not at the {fastest:g} Hz of the other leads, "
            "so left unchanged. To clean such a lead, select it with --lead."
        )
    chosen = [index for index in picked if channels[index].fs == fastest]
    length = max(len(channels[index].samples) for index in chosen)
    kept, asked = {}, iter(chosen)  # The leads appear in the order in which they were requested.
    for index, channel in enumerate(channels):
        if index in chosen:
            lead = channels[source := next(asked)]
            short = len(lead.samples) < length
            samples = joined([(0, lead.samples)], length) if short else lead.samples
            kept[source] = replace(lead, samples=samples, role="ecg", edf_scale=None)
        elif index in picked or channel.role != "ecg":
            kept[index] = replace(channel, role="other")
    events = contents.events
    if [*kept] != [*range(len(channels))]:
        events = annotations.renumbered(events, {old: new for new, old in enumerate(kept)})
    left_out = [*contents.left_out, *(c.name for i, c in enumerate(channels) if i not in kept)]
    return replace(contents, channels=[*kept.values()], events=events, left_out=left_out)
