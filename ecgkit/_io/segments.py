"""Placing separately recorded segments on one time axis, with NaN between them."""

from dataclasses import replace

from ecgkit._io.channels import MAX_MISSING, Contents, FileError, joined, scaled, warn
from ecgkit._io.infer import names
from ecgkit._utils.recording import Event

_LONGEST_PAUSE = 600  # Seconds. Longer pauses are shortened, or NaN could fill the disk.
_PLACEHOLDER_GAP = 5  # Seconds. Long enough that no filter reaches across it.


def in_sequence(blocks: list[Contents], given: float | None) -> Contents:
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
    onsets, end, unknown = list[float](), 0.0, 0
    for before, block in zip([first, *blocks], blocks, strict=False):
        onset = 0.0
        if onsets:
            pause = -1.0
            if first.rate_from and before.start and block.start:
                pause = (block.start - before.start).total_seconds() - (end - onsets[-1])
            known = 2 / fastest < pause <= _LONGEST_PAUSE
            unknown += not known
            onset = (
                round((end + (pause if known else _PLACEHOLDER_GAP * second)) * fastest) / fastest
            )
        onsets.append(onset)
        end = onset + max(len(c.samples) / c.fs for c in block.channels)
    if end * fastest - sum(max(len(c.samples) for c in b.channels) for b in blocks) > MAX_MISSING:
        raise FileError("the pauses between its blocks are too long in all. Export fewer at once.")
    if unknown:
        warn(
            f"The file holds {len(blocks)} blocks. Where the pause between two is unknown or over "
            f"{_LONGEST_PAUSE // 60} minutes, it becomes a gap of {_PLACEHOLDER_GAP} s."
        )

    channels = []
    for index, channel in enumerate(first.channels):
        pieces = []
        for onset, block in zip(onsets, blocks, strict=True):
            part = block.channels[index]
            gain = names.conversion(part.unit, channel.unit)
            pieces.append((round(onset * channel.fs), scaled(part.samples, gain)))
        length = pieces[-1][0] + len(pieces[-1][1])
        channels.append(replace(channel, samples=joined(pieces, length)))
    events = []
    for number, (onset, block) in enumerate(zip(onsets, blocks, strict=True), 1):
        events.append(Event(onset, 0, f"block {number}"))
        events += [event._replace(onset=event.onset + onset) for event in block.events]
    return replace(first, channels=channels, events=events)
