"""Placing separately recorded segments on one time axis, with NaN between them."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import chain, count, groupby, pairwise

import numpy as np

from ecgkit._io.channels import (
    MAX_MISSING,
    Channel,
    Contents,
    FileError,
    joined,
    part,
    scaled,
    warn,
)
from ecgkit._io.infer import names
from ecgkit._utils.recording import Event

_LONGEST_PAUSE = 600  # Seconds. Longer pauses are shortened, or NaN could fill the disk.
UNKNOWN_PAUSE = 5  # Seconds. Long enough that no filter reaches across it.
SHORTENED = (
    f"A pause that is unknown or over {_LONGEST_PAUSE // 60} minutes becomes a gap of "
    f"{UNKNOWN_PAUSE} s."
)


def _check_missing(samples: float) -> None:
    if samples > MAX_MISSING:
        raise FileError("the pauses between its blocks are too long in all. Export fewer at once.")


def _pauses(blocks: list[Contents], durations: list[float], fs: float) -> list[float | None]:
    """The seconds between each block and the next; ``None`` if unknown or too long."""
    stated = [
        (following.start - block.start).total_seconds() - duration
        if block.rate_from and block.start and following.start
        else math.inf
        for (block, following), duration in zip(pairwise(blocks), durations, strict=False)
    ]
    # Stamps of whole seconds may be rounded, but rounding errors do not add up.
    runs = [[*run] for is_short, run in groupby(stated, lambda pause: abs(pause) < 1) if is_short]
    is_rounded = not any(block.start and block.start.microsecond for block in blocks) and all(
        abs(sum(run)) < 1 + sum(durations) / 1000 for run in runs
    )
    pauses: list[float | None] = []
    for (block, following), duration, pause in zip(
        pairwise(blocks), durations, stated, strict=False
    ):
        earlier, later = block.channels[0], following.channels[0]
        if abs(pause) <= max(min(0.99 if is_rounded else 0.05, duration / 2), 2 / fs):
            pauses.append(0)  # They are back to back, to within their time stamps' precision.
        elif -duration < pause < 0:  # An overlap is true if both hold the same samples in it.
            at = round((duration + pause) * earlier.fs)
            pauses.append(None if _contradicts(at, later, [(0, earlier)]) else pause)
        else:
            pauses.append(pause if 0 < pause <= _LONGEST_PAUSE else None)
    return pauses


def in_sequence(blocks: list[Contents], given: float | None) -> Contents:
    """Join blocks of the same channels. ``given`` is the rate, if the user has stated one."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    layouts = [[(c.name, c.fs) for c in block.channels] for block in blocks]
    if (odd := next((n for n, found in enumerate(layouts) if found != layouts[0]), 0)) > 0:
        one, other = (max(fs for _, fs in layouts[n]) for n in (0, odd))
        what = f"rate ({one:g} and {other:g} Hz)" if one != other else "channels"
        raise FileError(f"its blocks 1 and {odd + 1} differ in {what}. Export each on its own.")
    fastest = max(channel.fs for channel in first.channels)
    second = 1 if first.rate_from else (given or 1) / fastest
    durations = [max(len(c.samples) / c.fs for c in block.channels) for block in blocks]
    pauses = _pauses(blocks, durations, fastest)
    onsets = [0.0]
    for duration, pause in zip(durations, pauses, strict=False):
        gap = UNKNOWN_PAUSE * second if pause is None else pause
        onsets.append(round((onsets[-1] + duration + gap) * fastest) / fastest)
    _check_missing((onsets[-1] - sum(durations[:-1])) * fastest)
    if None in pauses:
        warn(f"The file holds {len(blocks)} blocks. {SHORTENED}")

    channels = []
    for index, channel in enumerate(first.channels):
        pieces = []
        for onset, block in zip(onsets, blocks, strict=True):
            own = block.channels[index]
            gain = names.conversion(own.unit, channel.unit)
            pieces.append((round(onset * channel.fs), scaled(own.samples, gain)))
        length = max(at + len(piece) for at, piece in pieces)
        channels.append(replace(channel, samples=joined(pieces, length)))
    gaps = [pause is None or pause > 0 for pause in pauses]
    events, follows_a_gap = [], [any(gaps), *gaps]
    for index, (onset, block) in enumerate(zip(onsets, blocks, strict=True)):
        if follows_a_gap[index]:
            events.append(Event(onset, 0, f"block {index + 1}"))
        events += [event._replace(onset=event.onset + onset) for event in block.events]
    return replace(first, channels=channels, events=events)


def separated(contents: Contents, joins: dict[float, datetime | None]) -> Contents:
    """Put gaps between segments that a file stores end to end.

    ``joins`` maps the onset of each segment after the first, in seconds, to its start time.
    """
    end = max((len(c.samples) / c.fs for c in contents.channels), default=0)
    starts = {0.0: contents.start} | {at: joins[at] for at in sorted(joins) if 0 < at < end}
    blocks = []
    for first, last in pairwise([*starts, end]):
        channels = [
            replace(c, samples=part(c.samples, round(first * c.fs), round(last * c.fs)))
            for c in contents.channels
        ]
        events = [
            event._replace(onset=event.onset - first)
            for event in contents.events
            if (first <= event.onset or not first) and (event.onset < last or last == end)
        ]
        blocks.append(Contents(channels, events, starts[first]))
    return in_sequence(blocks, None)


def _contradicts(at: int, strip: Channel, others: list[tuple[int, Channel]]) -> bool:
    """Whether other strips hold other samples for the same time. Onsets may be rounded."""
    for start, other in others:
        first, last = max(at, start), min(at + len(strip.samples), start + len(other.samples))
        if last - first > 2:
            own = strip.samples[first - at : last - at] * names.conversion(strip.unit, other.unit)
            if not np.allclose(own, other.samples[first - start : last - start], equal_nan=True):
                return True
    return False


def at_onsets(strips: list[tuple[float, Channel]]) -> list[Channel]:
    """Place channels that start at different times, given in seconds, on one time axis.

    Strips of one lead form one channel. One that contradicts the others starts a further channel.
    """
    placed: dict[tuple[str, float], list[tuple[int, Channel]]] = defaultdict(list)
    end, skipped = min(onset for onset, _ in strips), {}
    skip, shortened = end, False
    for onset, strip in sorted(strips, key=lambda pair: pair[0]):
        if onset - end > _LONGEST_PAUSE:
            skip, shortened = skip + onset - end - UNKNOWN_PAUSE, True
        skipped[onset], end = skip, max(end, onset + len(strip.samples) / strip.fs)
    for onset, strip in strips:
        at = round((onset - skipped[onset]) * strip.fs)
        _check_missing(at)
        titles = chain([strip.name], (f"{strip.name}_{number}" for number in count(2)))
        name = next(name for name in titles if not _contradicts(at, strip, placed[name, strip.fs]))
        placed[name, strip.fs].append((at, strip))
    if shortened:
        warn(SHORTENED)
    channels = []
    for (name, _), found in placed.items():
        first = found[0][1]
        pieces = [(at, scaled(c.samples, names.conversion(c.unit, first.unit))) for at, c in found]
        length = max(at + len(piece) for at, piece in pieces)
        channels.append(replace(first, name=name, samples=joined(pieces, length)))
    return channels
