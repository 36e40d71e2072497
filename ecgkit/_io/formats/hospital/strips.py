"""Assembling an electrocardiograph's rhythm strips into one recording."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ecgkit._denoise.artefacts import runs
from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, Role, Samples, part, warn
from ecgkit._io.infer import names

# Channels that were recorded together, and their onset in seconds if the file states it.
Group = tuple[float | None, list[Channel]]

_LONGEST_BEAT = 2.0  # Seconds. A median beat lasts about 1.2 s, and the shortest strips 2.5 s.


def timestamp(text: str) -> datetime | None:
    """A time as HL7 and DICOM write it: ``YYYYMMDDHHMM[SS[.fraction]][+ZZZZ]``."""
    with suppress(ValueError):
        if re.match(r"\d{12}", text):
            return datetime.fromisoformat(f"{text[:8]}T{text[8:].strip()}")
    return None


def channel(name: str, unit: str, fs: float, samples: Samples, coded: bool = False) -> Channel:
    """A channel is a lead if it has a lead's code, and may be one if it is a voltage."""
    unit = names.unit(re.sub(r"[\[\]]|^1$", "", unit))  # UCUM writes mm[Hg], and 1 for no unit.
    role: Role = "ecg" if coded else names.role(name, unit)
    if role == "unknown":
        role = "likely" if not unit or unit in names.MILLIVOLTS else "other"
    return Channel(name, unit, float(f"{fs:.9g}"), samples, role)


def _pulse_length(edge: np.ndarray, fs: float) -> int:
    """How many of the first rows, in mV, are a calibration pulse: noise-free steps of 1 mV."""
    end = 0
    for start, stop in runs((np.diff(edge, axis=0) == 0).all(axis=1)):
        if stop - start >= 0.03 * fs and start - end <= 0.01 * fs:
            end = stop + 1
    amplitudes = np.ptp(edge[:end], axis=0) if 0 < end < len(edge) else np.zeros(1)
    return int(end) if (np.abs(amplitudes - 1) < 0.1).any() else 0


def _without_calibration(group: list[Channel]) -> tuple[float, list[Channel]]:
    """Cut a calibration pulse from either end. Also returns the seconds cut from the start."""
    leads = [c for c in group if c.role != "other" and c.unit in names.MILLIVOLTS]
    if len({(len(c.samples), c.fs) for c in leads}) != 1:
        return 0, group
    length, fs = len(leads[0].samples), leads[0].fs
    head, tail = (
        np.column_stack([c.samples[span] * names.MILLIVOLTS[c.unit] for c in leads])
        for span in (slice(int(5 * fs)), slice(-int(5 * fs), None))
    )
    first, last = _pulse_length(head, fs), length - _pulse_length(tail[::-1], fs)
    return first / fs, [
        replace(c, samples=part(c.samples, first, last)) if c.fs == fs else c for c in group
    ]


def _seconds(channels: list[Channel]) -> float:
    return max((len(c.samples) / c.fs for c in channels), default=0)


def assemble(groups: list[Group], start: datetime | None) -> Contents:
    """Place each group at its own time, without median beats and calibration pulses."""
    groups = [group for group in groups if _seconds(group[1])]
    if not groups:
        raise FileError("it holds no rhythm strip, at most median beats. Export the rhythm strip.")
    strips, seen, end = list[tuple[float, Channel]](), list[set[str]](), 0.0
    for onset, group in [g for g in groups if _seconds(g[1]) >= _LONGEST_BEAT] or groups:
        leads = {c.name for c in group if c.role != "other"}
        repeats, is_new = leads in seen, all(map(leads.isdisjoint, seen))
        if onset is None and seen and leads and (repeats or is_new):
            onset = end + segments.UNKNOWN_PAUSE * repeats
            warn(
                "The file does not say when each group of leads was recorded. The groups were "
                "placed one after another, with a gap before leads that repeat."
            )
        if leads:
            seen, end = [*seen, leads], (onset or 0) + _seconds(group)
        cut, group = _without_calibration(group)
        strips += [((onset or 0) + cut, own) for own in group]
    start = start and start + timedelta(seconds=min(onset for onset, _ in strips))
    return Contents(segments.at_onsets(strips), start=start)
