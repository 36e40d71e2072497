"""Cleaning lines of text with a ``Stream``: one output line for each input line."""

import math
import re
from collections import Counter, deque
from typing import TYPE_CHECKING

import numpy as np

from ecgkit._denoise import inputs
from ecgkit._io.channels import warn

if TYPE_CHECKING:
    from ecgkit._denoise.stream import Stream

_MISSING = ("", "!")  # Arduino sketches print "!" while an electrode is off.
_LONGEST_PREAMBLE = 200
_LABEL = re.compile(r"(?<![\w.])[^\W\d][\w.()/-]*\s*[:=]\s*")  # "ecg:512", for Arduino's plotter.
_DECIMAL_COMMA = re.compile(r"-0,\d+|-?\d+,0\d+")


def _delimiter(line: str) -> str:
    return next((mark for mark in ";\t," if mark in line), " ")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split() if delimiter == " " else line.split(delimiter)
    return [cell.strip().strip('"').replace(",", ".") for cell in cells]


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [math.nan if cell in _MISSING else float(cell) for cell in cells]
    except ValueError:
        return None


class Columns:
    """Parses lines into leads, cleans the leads and formats them as lines again.

    The delimiter and the number of columns are inferred from the first second of lines, because
    the very first line from a serial port is often truncated.
    """

    def __init__(self, stream: "Stream", fs: float) -> None:
        self._stream, self._fs = stream, fs
        self._first: list[str] = []
        self._skipped = 0
        self._delimiter, self._count = " ", 0
        self._leads: list[int] = []
        self._waiting: deque[list[str]] = deque()  # Input lines that await their output.
        self._warned = False

    def push(self, lines: list[str]) -> list[str]:
        lines = [_LABEL.sub("", line) if ":" in line or "=" in line else line for line in lines]
        if self._leads:
            return self._clean(lines)
        for line in lines:
            if self._first or _numbers(_cells(line, _delimiter(line))):
                self._first.append(line)
            else:
                self._skipped += 1
        if not self._first and self._skipped > _LONGEST_PREAMBLE:
            raise self._no_numbers()
        gaps = sum(line.strip() == "!" for line in self._first)
        # A "!" line does not show the layout. After a minute of them, one lead is assumed.
        if len(self._first) - gaps >= self._fs or gaps > 60 * self._fs:
            return self._start()
        return []

    def flush(self) -> list[str]:
        if not self._leads and not self._first and 0 < self._skipped <= _LONGEST_PREAMBLE:
            raise self._no_numbers()
        ready = self._start() if self._first else []
        return ready + self._lines(self._stream.flush()) if self._leads else []

    def _no_numbers(self) -> ValueError:
        return ValueError(
            f"None of the input's {self._skipped} lines holds only numbers. Send one sample per "
            "line, with a column for each lead, and check the baud rate."
        )

    def _start(self) -> list[str]:
        lines, self._first, self._skipped = self._first, [], 0
        rows = [(mark := _delimiter(line), _cells(line, mark)) for line in lines]
        numeric = [(mark, cells) for mark, cells in rows if cells != ["!"] and _numbers(cells)]
        layouts = Counter((mark, len(cells)) for mark, cells in numeric)
        self._delimiter, self._count = max(layouts, key=layouts.__getitem__, default=(" ", 1))
        if sum(bool(_DECIMAL_COMMA.fullmatch(line.strip())) for line in lines) > 2:
            raise ValueError(
                "The commas look like decimal commas, but could also split two columns. Send "
                "decimal points, or split columns with semicolons."
            )
        table = [cells for mark, cells in numeric if len(cells) == self._count]
        values = np.array([_numbers(cells) for cells in table]).reshape(-1, self._count)
        times = [self._count > 1 and inputs.is_time(column) for column in values.T]
        if all(times):
            times = [False] * self._count
        for index in np.flatnonzero(times):
            warn(f"Column {index + 1} rises steadily, like time, and is copied unchanged.")
        self._leads = [index for index, is_time in enumerate(times) if not is_time]
        if len(self._leads) > 1 and not any(cells[-1] for cells in table):
            self._leads.pop()  # The device prints a delimiter after the last value too.
        return self._clean(lines)

    def _clean(self, lines: list[str]) -> list[str]:
        samples = np.full((len(lines), self._count), np.nan)
        for row, line in zip(samples, lines, strict=True):
            cells = _cells(line, self._delimiter)
            if len(cells) == self._count and (numbers := _numbers(cells)):
                row[:] = numbers
            else:
                if cells != ["!"] and not self._warned:
                    self._warned = True
                    warn("A line is garbled. Each garbled line is treated as a missing sample.")
                cells = ["nan"] * self._count
            self._waiting.append(cells)
        return self._lines(self._stream.push(samples[:, self._leads]))

    def _lines(self, cleaned: np.ndarray) -> list[str]:
        lines = []
        for values in cleaned.tolist():
            cells = self._waiting.popleft()
            for index, value in zip(self._leads, values, strict=True):
                cells[index] = f"{value:.8g}"
            lines.append(self._delimiter.join(cells))
        return lines
