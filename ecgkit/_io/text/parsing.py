"""Parsing the lines of a table into channels."""

import csv
import re
from dataclasses import replace

from ecgkit._io.channels import Contents, FileError
from ecgkit._io.infer import names, table, variables
from ecgkit._io.text import cells, columns, header, layout, serial

_LIST = re.compile(r"[\[{][-+\d.eE]*[\s,;]*(?:(?:[-+\d.eE]+|null|nan)[\s,;]+){3,}+[-+\d.eE]*[\]}]")
_OWN_CSV = re.compile(r"time \(s\),.*\n0\.(000|0{6,7}),")


def _transposed(lines: list[str], delimiter: str) -> list[str]:
    """Convert lines with one row per lead to lines with one column per lead."""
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


def list_cells(lines: list[str], fs: float | None) -> Contents | None:
    """Read a table with a list of samples in one cell of each row, as Withings and Fitbit write."""
    filled = [line for line in lines if not layout.is_blank(line) and not layout.is_comment(line)]
    at = next((index for index, line in enumerate(filled[:30]) if _LIST.search(line)), 0)
    heading = next((line for line in filled[:at][::-1] if re.search("[A-Za-z]{4}", line)), "")
    delimiter, rows = next((mark for mark in "\t;," if mark in heading), ""), filled[at : at + 30]
    # A single list above an ordinary table is a setting, not a signal.
    if not delimiter or sum("[" in row or "{" in row for row in rows) < len(rows) / 2:
        return None
    keys, records = layout.split(heading, delimiter), list[dict]()
    for line in filled[at:]:
        # The lists may hold the delimiter unquoted, and are too long for the csv module.
        lists = iter(_LIST.findall(line))
        row = next(csv.reader([_LIST.sub("\x01", line)], delimiter=delimiter))
        values = [cells.listed(next(lists)) if "\x01" in cell else cell for cell in row]
        if "\x01" not in "".join(row):
            raise FileError(
                f"its data row {len(records) + 1} holds no whole list of samples. Use the "
                "original export: a spreadsheet cuts long cells short."
            )
        records.append(dict(zip(map(cells.bare, keys), values, strict=False)))
    return variables.to_contents(records, fs)


def _as_written(label: header.Label) -> header.Label:
    """ecgkit tags a column only if its name does not give its role, so the name is final."""
    role = names.role(label.name, label.unit)
    final = role == "other" or names.is_processed(label.name)
    return replace(label, role=role) if label.role == "unknown" and final else label


def sample_rows(lines: list[str], fs: float | None) -> Contents:
    lines, inline_names = serial.as_table(lines)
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
        labels[width - len(inline_names) : width] = [
            header.Label(*names.split_unit(name)) for name in inline_names
        ]
    for index, cell in enumerate(first[: len(labels)]):
        labels[index] = replace(
            labels[index], unit=labels[index].unit or names.unit(cells.unit_in(cell))
        )
    if _OWN_CSV.match("\n".join(lines[:2])):
        labels[1:] = map(_as_written, labels[1:])
    stated = header.stated_rate(above + lines[body.stop :], lenient=fs is not None) or from_interval
    contents = table.to_contents(columns.read(lines, body, labels, fs or stated or 0), stated, fs)
    return replace(
        contents, start=cells.moment(lines[body.start]) or header.start(above) or contents.start
    )
