"""Parsing a table's cells as numbers, times of day, missing values or text."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Literal

import numpy as np

from ecgkit._io.channels import FileError

Kind = Literal["number", "clock", "missing", "text"]

_MISSING = {
    "",
    *"! - -- ? . na n/a nan -nan null none nil #n/a #nv inf -inf +inf infinity -infinity".split(),
}
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.I | re.A)
_CLOCK = re.compile(r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?", re.A)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}", re.A)
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d([.,]\d+)?Z?)", re.A)
_AROUND_CLOCK = re.compile(r"[\s\[\]TZ_,]*([ap]m|utc|gmt)?\s*([+-]\d\d:?\d\d)?", re.I)
_WITH_UNIT = re.compile(r"(?<=\d)\s*[muμ]?[Vs]$")


def bare(cell: str) -> str:
    return cell.strip(" \t'\"")


def kind(cell: str) -> Kind:
    cell = bare(cell)
    if cell.lower() in _MISSING:
        return "missing"
    if _NUMBER.fullmatch(_WITH_UNIT.sub("", cell)):
        return "number"
    rest, found = _CLOCK.subn("", _DATE.sub("", cell, 1), 1)
    return "clock" if found and _AROUND_CLOCK.fullmatch(rest) else "text"


def listed(cell: str) -> np.ndarray | None:
    """The numbers of a cell that lists several, such as ``[-36,-61,-19]``."""
    inside = cell.strip(" \t\"'")
    bracketed = inside[:1] in "[{" and inside[-1:] in "]}"
    if len(inside) < 200 and not bracketed:
        return None
    try:
        values = np.array(re.split(r"[,;\s]+", inside.strip("[]{} ").replace("null", "nan")), float)
    except ValueError:
        return None
    return values if len(values) > 1 else None


def moment(text: str) -> datetime | None:
    """The date and time in a text. Only ISO order is accepted, because it is unambiguous."""
    if found := _MOMENT.search(text[:200]):
        with suppress(ValueError):
            return datetime.fromisoformat(found[1].replace(",", "."))
    return None


def unit_in(cell: str) -> str:
    found = _WITH_UNIT.search(bare(cell))
    return found[0].strip() if found else ""


def decimal_mark(cells: Sequence[str], column: int) -> str:
    """The decimal mark of a column's numbers. The other of ``.`` and ``,`` groups thousands."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    commas, points = ([cell for cell in marked if mark in cell] for mark in ",.")
    for cell in commas if points else ():
        if "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
    if not marked:
        return "."

    def may_group(found: list[str]) -> bool:
        return all(re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", cell) for cell in found)

    if commas and points:
        if may_group(commas) != may_group(points):
            return "." if may_group(commas) else ","
        raise FileError(
            f"column {column + 1} has both decimal points and decimal "
            "commas. Save it with one kind."
        )
    mark, other = (",", ".") if commas else (".", ",")
    if may_group(marked):
        # If 998 occurs near 1,013, the comma is a thousands separator.
        whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"[+-]?\d{1,3}", cell)]
        sizes = [abs(float(cell.split(mark)[0])) for cell in marked]
        if any(cell.count(mark) > 1 for cell in marked) or (
            whole and max(whole) > 500 and min(sizes) < 2 and np.median(sizes) < 50
        ):
            return other
    return mark


def numbers(cells: Sequence[str], column: int, marks: dict[int, str]) -> tuple[np.ndarray, int]:
    """The cells as floats, and how many were unreadable. ``marks`` remembers the decimal marks."""
    try:
        values = np.array(cells, dtype=float)
        fractional = values % 1 > 0
        # Among large integers a point may be a thousands separator, which the slow path checks.
        suspect = fractional.any() and (np.abs(values[~fractional]) > 500).any()
        if marks.get(column) == "." or (column not in marks and not suspect):
            return values, 0
    except ValueError:
        pass
    cleaned = [_WITH_UNIT.sub("", bare(cell)) for cell in cells]
    readable = [cell if _NUMBER.fullmatch(cell) else "nan" for cell in cleaned]
    unreadable = sum(
        new == "nan" and old.lower() not in _MISSING
        for old, new in zip(cleaned, readable, strict=True)
    )
    if column not in marks and any("." in cell or "," in cell for cell in readable):
        marks[column] = decimal_mark(readable, column)
    mark = marks.get(column, ".")
    plain = str.maketrans(mark, ".", "' " + ("," if mark == "." else "."))
    try:
        return np.array([cell.translate(plain) for cell in readable], dtype=float), unreadable
    except ValueError:
        raise FileError(
            f"column {column + 1} writes numbers in more than one way. Save it with one."
        ) from None


def _days(dates: list[str]) -> np.ndarray:
    """Days since the first date. Day-first or month-first is chosen to give the shorter span."""
    import pandas as pd

    codes, distinct = pd.factorize(np.array(dates))
    readings = []
    for dayfirst in (False, True):
        with warnings.catch_warnings(action="ignore"):
            parsed = pd.to_datetime(distinct, dayfirst=dayfirst, format="mixed", errors="coerce")
        readings.append(np.asarray((parsed - parsed.min()).days, float))
    return min(readings, key=lambda days: np.nansum(np.abs(np.diff(days))))[codes]


def seconds(cells: Sequence[str]) -> np.ndarray:
    """Times of day, with or without dates, as seconds that keep increasing past midnight."""
    values, dates, period = np.full(len(cells), np.nan), [], 3600
    for row, cell in enumerate(cells):
        date = _DATE.search(cell)
        dates.append(date[0] if date else "")
        if found := _CLOCK.search(cell.replace(dates[-1], " ") if date else cell):
            hours = float(found[1] or 0)
            if found[1]:
                period = 86_400
                if half := re.search(r"([ap])m", cell, re.I):
                    hours = hours % 12 + 12 * (half[1].lower() == "p")
            values[row] = 3600 * hours + 60 * float(found[2]) + float(f"{found[3]}.{found[4] or 0}")
            if zone := re.search(r"([+-])(\d\d):?(\d\d)$", bare(cell)):
                values[row] -= int(f"{zone[1]}1") * (3600 * int(zone[2]) + 60 * int(zone[3]))
    if any(dates):
        return values + 86_400 * _days(dates)
    known = np.isfinite(values)
    values[known] += period * np.cumsum(np.diff(values[known], prepend=0) < -0.9 * period)
    return values
