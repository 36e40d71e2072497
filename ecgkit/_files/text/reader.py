"""Delimited text and spreadsheets, from lines to channels."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ecgkit._files import names, table
from ecgkit._files.channels import Channel, FileError, check_whole, warn
from ecgkit._files.text import cells, decode, header, layout

_ROWS_AT_ONCE = 200_000
_MOST_DAMAGE = 0.05  # The share of unreadable cells in a column that may become NaN.
_EMPTY_ROWS_IN_A_GAP = 5


def _normalised(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines with an Arduino monitor's arrows and labels taken out, and those labels."""
    probe = layout.sample(lines)
    if sum(" -> " in line for line in probe) > len(probe) / 2:
        lines = [re.sub(r"\s*->\s*|[\t,]\s*", "\t", line) for line in lines]
        probe = layout.sample(lines)
    labelled = re.compile(r"(?<![\w:.])([A-Za-z]\w{0,15}) ?[:=] ?(?=[+-]?\d)")
    found = Counter(tuple(labelled.findall(line[:500])) for line in probe).most_common(1)
    if not found or not found[0][0] or found[0][1] < max(0.8 * len(probe), 20):
        return lines, []
    own = found[0][0]
    return [
        labelled.sub("", line) if tuple(labelled.findall(line)) == own else line for line in lines
    ], list(own)


def _transposed(lines: list[str], delimiter: str) -> list[str]:
    """Lines with a column per lead, from lines with a row per lead."""
    rows = [layout.trimmed(layout.split(line.strip().strip("[]"), delimiter)) for line in lines]
    is_wide = [len(row) > table.MAX_COLUMNS for row in rows]
    wide = [row for row, flag in zip(rows, is_wide, strict=True) if flag]
    needed = 0 if len(wide) == 1 else 300 if len(wide) <= 3 else 1000
    if not 0 < len(wide) <= 16 or len({len(row) for row in wide}) > 1 or len(wide[0]) < needed:
        raise FileError(
            f"it is a table of {max(map(len, rows))} columns, such as one cut beat per row, and "
            "not a continuous recording. Export the recording with one row per sample."
        )
    return lines[: is_wide.index(True)] + ["\t".join(row) + "\t" for row in zip(*wide, strict=True)]


def _rows(
    lines: list[str], body: layout.Body, width: int, notes: Counter[str]
) -> Iterator[list[str]]:
    """The body's rows, all ``width`` cells wide. A garbled row becomes a missing sample."""
    usual, missing = len(body.kinds), [""] * width
    repeated = {line for line in lines[: body.start] if re.search(r"[^\W\d]", line)}
    empty = 0
    for index in range(body.start, body.stop):
        line = lines[index]
        plainly_data = line[:2].lstrip("-")[:1].isdigit()  # Spares most lines the slower checks.
        if not plainly_data and layout.is_blank(line):
            # A few empty rows are spacing. A long run of them is a table's missing values.
            empty += bool(line.strip(" ")) or usual == 1
            continue
        if not plainly_data and (layout.is_comment(line) or line in repeated):
            continue
        if empty >= _EMPTY_ROWS_IN_A_GAP:
            yield from [missing] * empty
        notes["empty"] += empty * (empty < _EMPTY_ROWS_IN_A_GAP)
        empty = 0
        row = layout.split(line, body.delimiter)
        if len(row) > width:
            row = row[:width] + layout.trimmed(row[width:])
            if all(cells.kind(cell) != "number" for cell in row[width:]):
                row = row[:width]
        if not usual <= len(row) <= width:
            if line.strip() != "!":
                notes["ragged"] += 1
                notes["first ragged"] = notes["first ragged"] or index + 1
            row = missing
        yield row + missing[len(row) :]


def _columns(lines: list[str], body: layout.Body, labels: list[header.Label]) -> list[table.Column]:
    kinds = body.kinds + ["missing"] * (len(labels) - len(body.kinds))
    parts: list[list] = [[] for _ in labels]
    unreadable, marks, count = [0] * len(labels), dict[int, str](), 0
    notes: Counter[str] = Counter()
    rows = _rows(lines, body, len(labels), notes)
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        count += len(chunk)
        for index, column in enumerate(zip(*chunk, strict=True)):
            if kinds[index] == "clock":
                parts[index] += column
            elif kinds[index] != "text":
                values, bad = cells.numbers(column, index, marks)
                parts[index].append(values)
                unreadable[index] += bad
    if notes["ragged"]:
        problem = (
            f"{notes['ragged']} rows, from line {notes['first ragged']} on, "
            f"do not have {len(body.kinds)} cells"
        )
        if notes["ragged"] > max(_MOST_DAMAGE * count, 1):
            raise FileError(f"{problem}. Save it with one delimiter and one row per sample.")
        warn(f"{problem}. They count as missing samples.")
    columns = []
    for index, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        if kind == "clock":
            columns.append(table.Column("time", "s", cells.seconds(parts[index])))
        elif kind == "number" or (kind == "missing" and label.name and not unreadable[index]):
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
            columns.append(table.Column(label.name, label.unit, values, label.role))
    timed = "clock" in kinds or any(names.is_time(label.name, label.unit) for label in labels)
    if 0 < notes["empty"] < count / 2 and not timed:
        warn(
            f"{notes['empty']} empty rows were skipped. If they are "
            "missing samples, write NaN there."
        )
    return columns


def _from_lines(lines: list[str], fs: float | None) -> list[Channel]:
    lines, inline_names = _normalised(lines)
    if not (probe := layout.sample(lines)):
        raise FileError("it holds no samples.")
    delimiter = layout.delimiter_of(lines, probe)
    if len(layout.split(max(probe[-3:], key=len), delimiter)) > table.MAX_COLUMNS + 1:
        lines, delimiter = _transposed(lines, delimiter), "\t"
        probe = layout.sample(lines)
    body = layout.find_body(lines, delimiter, probe)
    width, first = len(body.kinds), layout.trimmed(layout.split(lines[body.start], delimiter))
    if width > 1 and [cells.bare(cell) for cell in first] in (
        [*map(str, range(width))],
        ["", *map(str, range(width - 1))],
    ):
        body = replace(body, start=body.start + 1)  # pandas's default column names
        lines = [*lines[: body.start - 1], "", *lines[body.start :]]
    above = lines[: body.start]
    labels, from_interval = header.labels(above, delimiter, width)
    if inline_names and len(inline_names) <= width:
        labels[width - len(inline_names) : width] = map(header.Label, inline_names)
    for index, cell in enumerate(first[: len(labels)]):
        labels[index] = replace(
            labels[index], unit=labels[index].unit or names.unit(cells.unit_in(cell))
        )
    stated = header.stated_rate(above + lines[body.stop :], lenient=fs is not None) or from_interval
    return table.to_channels(_columns(lines, body, labels), fs, stated)


def read_text(path: Path, fs: float | None) -> list[Channel]:
    check_whole(path.stat().st_size, "text")
    return _from_lines(decode.lines(path.read_bytes()), fs)


def read_xlsx(path: Path, fs: float | None) -> list[Channel]:
    """The sheet with the most rows, read like text."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_whole(sum(member.file_size for member in archive.infolist()), "a spreadsheet")
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The stored ones may be wrong.
            sheets.append(
                [
                    "\t".join("" if cell is None else re.sub(r"\s", " ", str(cell)) for cell in row)
                    + "\t"
                    for row in sheet.iter_rows(values_only=True)
                ]
            )
    longest = max(sheets, key=len)
    if sum(len(sheet) > max(len(longest) / 10, 100) for sheet in sheets) > 1:
        raise FileError(
            "several of its sheets hold data. Save the ECG's sheet as a file of its own."
        )
    return _from_lines(decode.lines("\n".join(longest).encode()), fs)
