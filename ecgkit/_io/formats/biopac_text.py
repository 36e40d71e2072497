"""BIOPAC's text export, whose header lists each channel's name and unit."""

import re
from dataclasses import replace
from itertools import pairwise

from ecgkit._io.channels import WRONG_LENGTH, Contents, FileError, warn
from ecgkit._io.infer import table
from ecgkit._io.text import cells, columns, header, layout

_INTERVAL = re.compile(r"\"?\s*(\d[\d.,]*(?:e[+-]?\d+)?)\s*(\w+)/sample", re.I)


def from_lines(lines: list[str], fs: float | None) -> Contents | None:
    """Returns ``None`` for other text. The time column is ignored, because it is too coarse."""
    for at, (line, below) in enumerate(pairwise(lines[:20])):  # noqa: B007
        interval, listed = _INTERVAL.match(line), re.match(r"\"?\s*(\d+) channels?", below)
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
    # The row under the heading gives each channel's number of samples.
    if heading and (
        not sizes[0] or "samples" in rows[0] or all(s.isdecimal() and int(s) > 0 for s in sizes)
    ):
        rows.pop(0)
        if max(map(int, re.findall(r"\d+", " ".join(sizes))), default=0) > len(rows):
            warn(WRONG_LENGTH)
    if (leading := layout.width(rows, delimiter) - count) not in (0, 1):
        raise FileError(
            f"its header lists {count} channels, which its rows do not have. Export it again."
        )
    labels = [*map(header.channel_label, texts[::2], texts[1::2])]
    rate = float(f"{1 / header.interval(interval[1], interval[2]):.7g}")
    contents = table.to_contents(columns.labelled(rows, delimiter, labels, leading), rate, fs)
    stamps = (cells.moment(line) for line in lines[:at] if line.lower().startswith("recording"))
    return replace(contents, start=next(stamps, None))
