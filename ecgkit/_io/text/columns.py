"""Converting the rows of a table into columns of numbers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import FileError, warn
from ecgkit._io.infer import names
from ecgkit._io.infer.rows import Column, text_column
from ecgkit._io.text import cells, header, layout

_ROWS_AT_ONCE = 200_000
_MOST_DAMAGE = 0.05  # The largest fraction of a column that may be unreadable and become NaN.
_EMPTY_ROWS_IN_A_GAP = 5


def _rows(
    lines: list[str], body: layout.Body, width: int, oddities: Counter[str], pause: int
) -> Iterator[list[str]]:
    """The body's rows, all ``width`` cells wide. A garbled row becomes a missing sample.

    Where the header comes again, a new recording begins after ``pause`` missing samples.
    """
    usual, missing = len(body.kinds), [""] * width
    repeated = {line for line in lines[: body.start] if re.search(r"[^\W\d]", line)}
    empty, has_restarted = 0, False
    for index in range(body.start, body.stop):
        line = lines[index]
        plainly_data = line[:2].lstrip("-")[:1].isdigit()  # Lets most lines skip the slower checks.
        if not plainly_data and layout.is_blank(line):
            # A few empty rows are only spacing, but a long run of them means missing samples.
            empty += bool(line.strip(" ")) or usual == 1
            continue
        if not plainly_data and (layout.is_comment(line) or line in repeated):
            has_restarted |= line in repeated and not layout.is_status(line)
            continue
        if body.kinds[0] != "text" and (message := layout.message(line)):
            oddities[message] += 1
            continue
        if has_restarted and pause:
            oddities["restarts"] += 1
            empty, has_restarted = pause, False
        if empty >= _EMPTY_ROWS_IN_A_GAP:
            yield from [missing] * empty
        oddities["empty"] += empty * (empty < _EMPTY_ROWS_IN_A_GAP)
        empty = 0
        row = layout.split(line, body.delimiter)
        if len(row) > width:
            row = row[:width] + layout.trimmed(row[width:])
            if all(cells.kind(cell) != "number" for cell in row[width:]):
                row = row[:width]
        if not usual <= len(row) <= width:
            if line.strip() != "!":
                oddities["ragged"] += 1
                oddities["first ragged"] = oddities["first ragged"] or index + 1
            row = missing
        yield row + missing[len(row) :]


def _apply_text(columns: list[Column], index: int) -> None:
    """Refuse a last column of text that hides numbers, and apply the unit that it may give."""
    name, found = columns[-1].name, columns[-1].texts[1:]
    odd_numbers = sum(bool(re.fullmatch(r"\W*\d[\d.,]*\W*", text)) for text in found)
    if odd_numbers > max(10, len(found) / 2) and names.role(name) != "other":
        raise FileError(
            f"its column {index + 1} has brackets or signs around its numbers. "
            "Save it with plain numbers, and a minus in front."
        )
    units = {names.unit(text) for text in found[:100] if names.role(text) != "other"}
    voltages = units and units <= names.MILLIVOLTS.keys()
    if len(columns) > 1 and voltages and (units != {"V"} or "unit" in name.lower()):
        if len(units) > 1:
            raise FileError(f"its column {index + 1} gives several units. Save it with one.")
        columns[-2] = replace(columns[-2], unit=columns[-2].unit or min(units))


def read(
    lines: list[str], body: layout.Body, labels: list[header.Label], fs: float = 0
) -> list[Column]:
    kinds = body.kinds + ["missing"] * (len(labels) - len(body.kinds))
    timed = "clock" in kinds or any(names.is_time(label.name, label.unit) for label in labels)
    # Time or a counter shows for itself where it starts again, and a nameless column may be one.
    first = labels[0].name
    counted = timed or (len(labels) > 1 and (not first or names.is_counter(first)))
    parts: list[list] = [[] for _ in labels]
    unreadable, marks, count = [0] * len(labels), dict[int, str](), 0
    oddities: Counter[str] = Counter()
    rows = _rows(
        lines, body, len(labels), oddities, 0 if counted else round(segments.UNKNOWN_PAUSE * fs)
    )
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        count += len(chunk)
        for index, column in enumerate(zip(*chunk, strict=True)):
            if kinds[index] == "number":
                values, bad = cells.numbers(column, index, marks)
                parts[index].append(values)
                unreadable[index] += bad
            elif kinds[index] != "missing" or labels[index].name:
                parts[index] += column if kinds[index] == "clock" else map(cells.bare, column)
    for index in (i for i, kind in enumerate(kinds) if kind == "missing" and labels[i].name):
        # The rows that were sampled left this column empty, so all of them decide its kind.
        values, bad = cells.numbers(parts[index], index, marks)
        kinds[index], parts[index] = ("text", parts[index]) if bad else ("number", [values])
    if oddities["ragged"]:
        problem = (
            f"{oddities['ragged']} rows, from line {oddities['first ragged']} on, "
            f"do not have {len(body.kinds)} cells"
        )
        if oddities["ragged"] > max(_MOST_DAMAGE * count, 1):
            raise FileError(f"{problem}. Save it with one delimiter and one row per sample.")
        warn(f"{problem}. They count as missing samples.")
    if oddities["unknown"]:
        warn(f"{oddities['unknown']} lines hold a message instead of a sample, and were skipped.")
    columns = []
    for index, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        if kind == "clock":
            columns.append(Column("time", "s", cells.seconds(parts[index])))
        elif kind == "text":
            columns.append(text_column(label.name, parts[index]))
            _apply_text(columns, index)
        elif kind == "number":
            if unreadable[index] > _MOST_DAMAGE * count:
                if names.role(label.name) == "other":
                    continue
                raise FileError(
                    f"{unreadable[index]} cells of column {index + 1} are not numbers. "
                    "Take the text out, or leave those cells empty."
                )
            if unreadable[index]:
                warn(
                    f"{unreadable[index]} cells of column {index + 1} are not "
                    "numbers. They count as missing."
                )
            values = np.concatenate(parts[index])
            values[np.isinf(values)] = np.nan
            columns.append(Column(label.name, label.unit, values, label.role))
    if oddities["restarts"]:
        warn(f"Its header comes again, so a new recording begins there. {segments.SHORTENED}")
    if 0 < oddities["empty"] < count / 2 and not timed:
        warn(
            f"{oddities['empty']} empty rows were skipped. If they are "
            "missing samples, write NaN there."
        )
    return columns


def labelled(
    rows: list[str], delimiter: str, labels: list[header.Label], skipped: int
) -> list[Column]:
    """Read the columns that a header has declared. They follow ``skipped`` other columns."""
    kinds: list[cells.Kind] = ["missing" for _ in range(skipped)]
    kinds += ["number" for _ in labels]
    body = layout.Body(delimiter, kinds, 0, len(rows))
    return read(rows, body, [header.Label()] * skipped + labels)
