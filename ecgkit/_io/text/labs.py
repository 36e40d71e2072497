"""The text exports of LabChart and BIOPAC, whose headers list the channels above the table."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from ecgkit._io import blocks
from ecgkit._io.channels import Contents, FileError
from ecgkit._io.infer import names, table
from ecgkit._io.text import cells, columns, layout
from ecgkit._io.text.header import Label
from ecgkit._utils.recording import Event

_LABCHART_KEY = re.compile(r"\"?([A-Za-z]+)=\"?([\t,; ]?)(.*)")
_LABCHART_COMMENT = re.compile(r"#(?:\*|\d+) ")
_BIOPAC_INTERVAL = re.compile(r"\"?\s*(\d[\d.,]*(?:e[+-]?\d+)?)\s*(\w+)/sample", re.I)


def _seconds(number: str, unit: str) -> float:
    scale = names.SECONDS.get(names.unit(unit))
    if not scale or not (step := float(number.replace(",", ".")) * scale) > 0:
        raise FileError("its header's sample interval is not a time. Export it again.")
    return step


def _label(name: str, stated_unit: str) -> Label:
    """A channel in seconds, or one that only rises, is still no time column."""
    unit = names.unit(stated_unit)
    other = unit and unit not in names.MILLIVOLTS and not names.says_ecg(name)
    return Label(name, unit, "other" if other else "unknown")


def _table(
    rows: list[str], delimiter: str, labels: list[Label], skipped: int
) -> list[table.Column]:
    """The labelled columns, which follow ``skipped`` others."""
    kinds: list[cells.Kind] = ["text" for _ in range(skipped)]
    kinds += ["number" for _ in labels]
    body = layout.Body(delimiter, kinds, 0, len(rows))
    return columns.read(rows, body, [Label()] * skipped + labels)


def _width(rows: list[str], delimiter: str) -> int:
    widths = [len(layout.trimmed(layout.split(row, delimiter))) for row in rows[:2000]]
    # A slower channel leaves its cells blank in most rows. One row may be garbled.
    return sorted(widths)[-2:][0] if widths else 0


def _labchart_block(lines: list[str], fs: float | None) -> Contents:
    keys, delimiter, rows, comments = dict[str, list[str]](), "\t", list[str](), []
    for line in lines:
        if not rows and (key := _LABCHART_KEY.fullmatch(line)):
            delimiter = key[2] if key[1] == "Interval" and key[2].strip() else delimiter
            keys[key[1]] = layout.trimmed(
                [cell.strip() for cell in layout.split(key[3], delimiter)]
            )
        elif not layout.is_blank(line):
            row, *said = _LABCHART_COMMENT.split(line) if "#" in line else [line]
            comments += [(len(rows), text.strip(' \t,;"')) for text in said]
            rows.append(row.rstrip('"') if said else row)
    titles = keys.get("ChannelTitle", [])
    if rows and delimiter not in rows[0]:
        delimiter = " " if len(rows[0].split()) > 1 else delimiter
    if (leading := _width(rows, delimiter) - len(titles)) < 0 or not titles:
        raise FileError("its rows have fewer columns than it has channel titles. Export it again.")
    labels = []
    for index, title in enumerate(titles):
        span, converted = (
            (keys.get(key, []) + [""] * len(titles))[index] for key in ("Range", "UnitName")
        )
        unit = converted if converted.strip("*") else span.partition(" ")[2]
        labels.append(_label(title, unit))
    first = layout.split(rows[0], delimiter)
    timed = leading > 0 and cells.kind(first[leading - 1]) == "number"
    found = _table(rows, delimiter, [Label("time", "s")] * timed + labels, leading - timed)
    interval = re.fullmatch(r"([\d.,eE+-]+) ?(.*)", "".join(keys["Interval"]))
    step = _seconds(*(interval.groups() if interval else ("0", "")))
    contents = table.to_contents(found, float(f"{1 / step:.7g}"), rate_given=fs is not None)
    start = None
    with suppress(KeyError, IndexError, ValueError, OverflowError):
        start = datetime(1899, 12, 30) + timedelta(
            float(keys["ExcelDateTime"][0].replace(",", "."))
        )
        if timed and keys.get("TimeFormat") == ["StartOfBlock"]:
            start += timedelta(seconds=found[0].values[0])  # A selection begins within its block.
    since = found[0].values - found[0].values[0] if timed else np.zeros(0)
    events = [
        Event(since[row] if row < len(since) and since[row] >= 0 else row * step, 0, text)
        for row, text in comments
    ]
    return replace(contents, events=events, start=start)


def labchart(lines: list[str], fs: float | None) -> Contents | None:
    """``None`` if the lines are no such export."""
    keys = {key[1] for line in lines[:40] if (key := _LABCHART_KEY.match(line))}
    if not {"Interval", "ChannelTitle"} <= keys:
        return None
    starts = [
        index for index, line in enumerate(lines) if line.startswith(("Interval=", '"Interval='))
    ]
    spans = pairwise([*starts, len(lines)])
    return blocks.in_sequence([_labchart_block(lines[a:b], fs) for a, b in spans], fs)


def biopac(lines: list[str], fs: float | None) -> Contents | None:
    """``None`` if the lines are no such export. Its time column is too coarse to be of use."""
    for at, (line, below) in enumerate(pairwise(lines[:20])):  # noqa: B007
        interval, listed = _BIOPAC_INTERVAL.match(line), re.match(r"\"?\s*(\d+) channels?", below)
        if interval and listed:
            break
    else:
        return None
    count = int(listed[1])
    texts = [line.strip(' \t,;"') for line in lines[at + 2 : at + 2 + 2 * count]]
    rows = [line for line in lines[at + 2 + 2 * count :] if not layout.is_blank(line)]
    heading = rows.pop(0) if rows and "CH" in rows[0].upper() else ""
    if len(rows) < 4:
        raise FileError("it holds no samples.")
    delimiter = next((mark for mark in "\t;," if mark in (heading or rows[1])), "")
    delimiter = delimiter or (" " if len(rows[1].split()) > 1 else layout.SINGLE)
    sizes = [cell.strip() for cell in layout.trimmed(layout.split(rows[0], delimiter))]
    # Under the heading stands each channel's number of samples.
    if heading and (
        not sizes[0] or "samples" in rows[0] or all(s.isdecimal() and int(s) > 0 for s in sizes)
    ):
        rows.pop(0)
    if (leading := _width(rows, delimiter) - count) not in (0, 1):
        raise FileError(
            f"its header lists {count} channels, which its rows do not have. Export it again."
        )
    labels = [*map(_label, texts[::2], texts[1::2])]
    rate = float(f"{1 / _seconds(interval[1], interval[2]):.7g}")
    contents = table.to_contents(_table(rows, delimiter, labels, leading), rate, fs is not None)
    stamps = (cells.moment(line) for line in lines[:at] if line.lower().startswith("recording"))
    return replace(contents, start=next(stamps, None))
