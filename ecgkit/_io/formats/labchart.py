"""LabChart's text and MATLAB exports. Each may hold several separately recorded blocks."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, scaled
from ecgkit._io.infer import names, table
from ecgkit._io.text import cells, columns, header, layout
from ecgkit._io.text.header import Label
from ecgkit._utils.recording import Event

_KEY = re.compile(r"\"?([A-Za-z]+)=\"?([\t,; ]?)(.*)")
_COMMENT = re.compile(r"#(?:\*|\d+) ")


def _block(lines: list[str], fs: float | None) -> Contents:
    keys, delimiter, rows, comments = dict[str, list[str]](), "\t", list[str](), []
    for line in lines:
        if not rows and (key := _KEY.fullmatch(line)):
            delimiter = key[2] if key[1] == "Interval" and key[2].strip() else delimiter
            keys[key[1]] = layout.trimmed(
                [cell.strip() for cell in layout.split(key[3], delimiter)]
            )
        elif not layout.is_blank(line):
            row, *remarks = _COMMENT.split(line) if "#" in line else [line]
            comments += [(len(rows), text.strip(' \t,;"')) for text in remarks]
            rows.append(row.rstrip('"') if remarks else row)
    titles = keys.get("ChannelTitle", [])
    if rows and delimiter not in rows[0]:
        delimiter = " " if len(rows[0].split()) > 1 else delimiter
    if (leading := layout.width(rows, delimiter) - len(titles)) < 0 or not titles:
        raise FileError("its rows have fewer columns than it has channel titles. Export it again.")
    labels = []
    for index, title in enumerate(titles):
        span, converted = (
            (keys.get(key, []) + [""] * len(titles))[index] for key in ("Range", "UnitName")
        )
        unit = converted if converted.strip("*") else span.partition(" ")[2]
        labels.append(header.channel_label(title, unit))
    first = layout.split(rows[0], delimiter)
    timed = leading > 0 and cells.kind(first[leading - 1]) == "number"
    found = columns.labelled(
        rows, delimiter, [Label("time", "s")] * timed + labels, leading - timed
    )
    interval = re.fullmatch(r"([\d.,eE+-]+) ?(.*)", "".join(keys["Interval"]))
    step = header.interval(*(interval.groups() if interval else ("0", "")))
    contents = table.to_contents(found, float(f"{1 / step:.7g}"), fs)
    start = None
    with suppress(KeyError, IndexError, ValueError, OverflowError):
        start = datetime(1899, 12, 30) + timedelta(
            float(keys["ExcelDateTime"][0].replace(",", "."))
        )
        if timed and keys.get("TimeFormat") == ["StartOfBlock"]:
            # An exported selection can start inside its block.
            start += timedelta(seconds=found[0].values[0])
    since = found[0].values - found[0].values[0] if timed else np.zeros(0)
    events = [
        Event(since[row] if row < len(since) and since[row] >= 0 else row * step, 0, text)
        for row, text in comments
    ]
    return replace(contents, events=events, start=start)


def from_lines(lines: list[str], fs: float | None) -> Contents | None:
    """Read a text export. Returns ``None`` if the lines are not one."""
    keys = {key[1] for line in lines[:40] if (key := _KEY.match(line))}
    if not {"Interval", "ChannelTitle"} <= keys:
        return None
    starts = [
        index for index, line in enumerate(lines) if line.startswith(("Interval=", '"Interval='))
    ]
    spans = pairwise([*starts, len(lines)])
    return segments.in_sequence([_block(lines[a:b], fs) for a, b in spans], fs)


def from_matlab(stored: dict[str, Any], fs: float | None) -> Contents:
    """Read a MATLAB export, which concatenates all channels of all blocks in ``data``."""
    titles = [str(title).strip() for title in np.ravel(stored["titles"])]
    units = [names.unit(str(unit)) for unit in np.ravel(stored.get("unittext", ""))]
    comments = [str(text).strip() for text in np.ravel(stored.get("comtext", ""))]
    data = np.ravel(stored["data"])

    def grid(key: str, default: float = np.nan) -> np.ndarray:
        given = np.asarray(stored.get(key, np.full(np.size(stored["datastart"]), default)), float)
        return given.reshape(len(titles), -1)

    starts, ends, rates, unit_numbers = map(
        grid, ("datastart", "dataend", "samplerate", "unittextmap")
    )
    gains, offsets = grid("scaleunits", 1), grid("scaleoffset", 0)  # Only in the 16-bit export.
    marks = np.asarray(stored.get("com", ()), float).reshape(-1, 5)
    found = []
    for block in np.flatnonzero((starts > 0).any(axis=0)):
        channels = []
        for index in np.flatnonzero((starts > 0).any(axis=1)):
            at = index, block
            if not 0 < starts[at] <= ends[at] <= len(data):
                raise FileError(
                    f"its block {block + 1} lacks a channel. Export each block on its own."
                )
            samples = data[int(starts[at]) - 1 : int(ends[at])]
            unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
            values = scaled(samples, gains[at], offsets[at] * gains[at])
            channels.append(Channel(titles[index], unit, float(rates[at]), values))
        events = [
            Event(tick / np.ravel(stored["tickrate"])[block], 0, comments[int(text) - 1])
            for _, own_block, tick, _, text in marks
            if own_block == block + 1
        ]
        day = np.ravel(stored.get("blocktimes", np.zeros(block + 1)))[block]
        start = datetime.min + timedelta(days=day - 367) if 367 < day < 10**6 else None
        found.append(Contents(channels, events, start))
    return segments.in_sequence(found, fs)
