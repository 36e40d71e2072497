"""Detecting a table's delimiter, and the lines that hold its data."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ecgkit._io.channels import FileError
from ecgkit._io.infer import names
from ecgkit._io.infer.rows import rises
from ecgkit._io.text import cells
from ecgkit._io.text.cells import Kind

COMMENT = ("#", "%", "//")
SINGLE = ""  # The "delimiter" of a file with one column.
_SEARCHED_LINES = 5000
_LETTER = re.compile("[A-Za-z]")
_SPREADSHEET_ERROR = re.compile(r'"?#(N/A|NV|[A-Z/0]+[!?])')
# A message is "BPM: 72, IBI: 830", "72 bpm" or "Heartbeat!", after a time of day if any.
_PAIR = r"([A-Za-z][A-Za-z_ ]{1,30}?) ?([:=, ]) *-?\d[\d.]*+(?: ?(?:%|bpm|ms|[CFV])\b|%)?+"
_TIME_OF_DAY = r"(?:\d+:\d\d:[\d.]+\t)?"
_MESSAGE = re.compile(
    rf"{_TIME_OF_DAY}[^\w-]*+(?:(?:{_PAIR}[,;\s]*+)+|\d[\d.]* ?bpm\s*|\D*beat\D*)", re.I
)
# A log's line has its level after any time stamp, as in "[INFO] ...", "[ 812][I] ..." and
# "I (812) ...".
_LOG = re.compile(
    r"(\x1b\[[\d;]*m)?(\[[-\d\s:.,T]+\]\s*|([-\d]+[ T])?\d+:\d\d:\d\d([.,]\d+)?\s+)?"
    r"([\[<] *(?i:info?|debug|warn|warning|error|[dewiv]) *[\]>]|"
    r"(INFO|DEBUG|WARN|WARNING|ERROR):? +[A-Za-z]|DEBUG\b|[DEWIV] \(\d+\) )"
)
# Any other message has several words, and does not start with one that stands for a value.
_PROSE = re.compile(
    rf"{_TIME_OF_DAY}[^\w!#-]*(?!(nan|null|none|inf|ovf|err)\b)[a-z]{{3,}}\S* .*[a-z]{{2}}", re.I
)


def is_blank(line: str) -> bool:
    return not line.strip(" \t,;|")


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT) and not _SPREADSHEET_ERROR.match(line)


def message(line: str) -> Literal["status", "unknown", ""]:
    """Whether a device printed the line between its samples, and whether its subject is known."""
    if not _LETTER.search(line):
        return ""
    # A lead-off notice is printed in place of a sample.
    if _LOG.match(line):
        return "" if re.search(r"(?i)(lead|electrode).*off", line) else "status"
    is_report = _MESSAGE.fullmatch(line)
    if not (is_report or _PROSE.match(line)) or re.search(r"(?i)\b(lo|(leads?_?)?off)\b", line):
        return ""
    labels, marks = [*zip(*re.findall(_PAIR, line, re.I), strict=True)] or [("bpm",), (":",)]
    roles = [names.role(label) for label in labels]
    if "ecg" in roles:
        return ""
    if is_report and roles[0] == "other":
        return "status"
    return "unknown" if marks[0] in ":=" or _PROSE.match(line) else ""


def is_status(line: str) -> bool:
    return message(line) == "status"


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SINGLE:
        return [line]
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def trimmed(row: list[str]) -> list[str]:
    """Remove the trailing empty cells that spreadsheets add to rows."""
    while row and not row[-1].strip():
        row = row[:-1]
    return row


def sample(lines: list[str]) -> list[str]:
    """A sample of lines for detecting the layout, taken from below any header."""
    tail = lines[min(len(lines) // 3, _SEARCHED_LINES) :]
    # The stride is odd, or a double-spaced file could yield only its blank lines.
    spread = tail[:: len(tail) // 300 | 1] if len(lines) > 30 else lines
    found = [line for line in spread if re.search(r"\d", line) and not is_comment(line)]
    found = [line for line in found if not is_status(line)] or found
    longest = max(map(len, found), default=0)
    return [line for line in found if len(line) > longest / 2] if longest > 2000 else found


def _smooth(values: np.ndarray) -> bool:
    return bool(np.diff(values).var() <= values.var())


def _commas_are_decimal(lines: list[str], probe: list[str]) -> bool:
    """Whether lines such as ``-55,037`` hold one number or two."""
    pairs = [
        line.strip().split(",")
        for line in lines[-3000:]
        if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", line)
    ]
    padded = any(len(right) > 1 and right[0] == "0" for _, right in pairs)
    if padded or any(left == "-0" for left, _ in pairs):
        return True
    if sum("," not in line for line in probe) > 0.03 * len(probe):
        return True
    left, right = np.array(pairs or [["0", "0"]] * 2, float).T
    if len(pairs) < 8 or _smooth(right) or len(set(right)) <= 2 or (np.diff(left) >= 0).all():
        return False
    if all(len(digits) == 1 for _, digits in pairs) and len(set(right)) >= 9:
        return True
    above = next(
        (b for b, line in pairwise(lines) if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", line)),
        "",
    )
    labels = [cell for cell in above.split(",") if cells.kind(cell) == "text"]
    if labels:
        return len(labels) == 1
    raise FileError(
        "its lines could each be one number with a decimal comma, or two whole numbers. "
        "Add a header line that names the column or columns."
    )


def delimiter_of(lines: list[str], probe: list[str]) -> str:
    def mostly(pattern: str, fraction: float = 0.6) -> bool:
        return sum(bool(re.search(pattern, line.strip(" "))) for line in probe) >= fraction * len(
            probe
        )

    for delimiter in "\t;|":
        if mostly(re.escape(delimiter)):
            return delimiter
    if mostly(r"^[+-]?\d+(,\d+)?$", 0.9) and any("," in line for line in probe):
        return SINGLE if _commas_are_decimal(lines, probe) else ","
    if mostly(r"^[+-]?\d+,\d+[eE][+-]?\d+$"):
        return SINGLE
    if mostly(r"^[+-]?\d{1,3}(\.\d{3})*,\d+$|^[+-]?\d+$", 0.97):
        # "1.004,512" is one number with a thousands mark, unless its first part rises like a time.
        firsts = [found[1] for line in probe if (found := re.match(r"(-?\d+\.\d{3}),", line))]
        timed = len(firsts) > len(probe) / 2 and rises(np.array(firsts, float))
        return "," if timed else SINGLE
    if mostly(r"^([+-]?\d+(,\d+)?([eE][+-]?\d+)?( +|$)){2,}$"):
        return " "
    if mostly(","):
        return ","
    spaced = [line for line in probe if len(line.split()) > 1 and cells.kind(line) == "text"]
    return " " if len(spaced) > len(probe) / 2 or mostly(r"^\d+ +\d+$", 0.95) else SINGLE


@dataclass(frozen=True)
class Body:
    """Data lies on ``lines[start:stop]``. ``kinds`` gives each column's usual content."""

    delimiter: str
    kinds: list[Kind]
    start: int
    stop: int


def _usual_kinds(rows: list[list[str]]) -> list[Kind]:
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    kinds: list[Kind] = []
    for column in zip(*(row for row in rows if len(row) == usual), strict=True):
        found = Counter(kind for kind in map(cells.kind, column) if kind != "missing")
        kinds.append(found.most_common(1)[0][0] if found else "missing")
    while kinds and kinds[-1] == "missing":
        kinds.pop()
    return kinds


def _refuse_split_decimals(rows: list[list[str]]) -> None:
    """Refuse cells such as -0 or 037, which show that decimal commas were taken as delimiters."""
    bare = [[cells.bare(cell) for cell in trimmed(row)] for row in rows]
    whole = [row for row in bare if all(re.fullmatch(r"[+-]?\d+", cell) for cell in row)]
    halves = sum("-0" in row[:-1] or any(re.match(r"0\d", c) for c in row[1:]) for row in whole)
    padded = all(len({len(cell) for cell in row}) == 1 for row in whole)
    if len(whole) > len(rows) / 2 and halves > 0.03 * len(whole) and not padded:
        raise FileError(
            "commas seem to have marked both its decimals and its columns. Use the original "
            "export, or save it with semicolons between the columns, or with decimal points."
        )


def find_body(lines: list[str], delimiter: str, probe: list[str]) -> Body:
    rows = [split(line, delimiter) for line in probe]
    _refuse_split_decimals(rows)
    kinds = _usual_kinds(rows)
    if "number" not in kinds:
        raise FileError("it holds no column of numbers. Export the ECG's samples as CSV.")

    def is_data(index: int) -> bool:
        row = [cells.kind(cell) for cell in split(lines[index], delimiter)]
        if len(row) < len(kinds):
            return lines[index].strip() == "!" or (
                "number" in row and "text" not in row and len(row) > 1
            )
        pairs = zip(row, kinds, strict=False)
        return all(
            kind in (usual, "missing") for kind, usual in pairs if usual in ("number", "clock")
        )

    def is_damaged_data(index: int) -> bool:
        row = trimmed(split(lines[index], delimiter))
        odd = [cell for cell in row if cells.kind(cell) == "text"]
        garbled = all(re.search(r"^\W*#|\d\W*$", cell) for cell in odd)
        return len(odd) < len(row) == len(kinds) > 1 and garbled

    def content(indices: range) -> list[int]:
        skipped = (is_blank, is_comment, is_status)[: 2 if kinds[0] == "text" else 3]
        return [i for i in indices if not any(test(lines[i]) for test in skipped)]

    head = content(range(min(len(lines), _SEARCHED_LINES)))
    start = next(
        (index for at, index in enumerate(head) if all(map(is_data, head[at : at + 4]))), None
    )
    if start is None:
        raise FileError("no table of samples was found in it. Export the ECG's samples as CSV.")
    # Include damaged first rows in the data, or they would be mistaken for the header.
    for index in reversed(head[: head.index(start)]):
        if index != start - 1 or not is_damaged_data(index):
            break
        start = index
    if not lines[start].strip("-\t ,;|") and start < head[-1]:
        start += 1  # A line of dashes is a unit row or a separator.
    tail = content(range(max(start, len(lines) - _SEARCHED_LINES), len(lines)))
    last = next(
        (
            index
            for at, index in list(enumerate(tail))[::-1]
            if all(map(is_data, tail[max(at - 1, 0) : at + 1]))
        ),
        len(lines) - 1,
    )
    return Body(delimiter, kinds, start, last + 1)


def width(rows: list[str], delimiter: str) -> int:
    widths = [len(trimmed(split(row, delimiter))) for row in rows[:2000]]
    # A slower channel is blank in most rows. The widest row is ignored: it may be garbled.
    return sorted(widths)[-2:][0] if widths else 0
