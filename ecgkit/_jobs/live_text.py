"""Cleaning lines of text with a ``Stream``: one output line for each sample."""

import math
import re
from collections import Counter, deque
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecgkit._denoise import inputs
from ecgkit._io.channels import warn
from ecgkit._io.infer import names
from ecgkit._io.text.layout import message

if TYPE_CHECKING:
    from ecgkit._denoise.stream import Stream

_MISSING = ("", "!")  # Arduino sketches print "!" while an electrode is off.
_LONGEST_PREAMBLE = 200
# "ecg:512" is for Arduino's plotter, and ">ecg:512" for Teleplot.
_LABEL = re.compile(r"(?<![\w.])>?([^\W\d][\w.()/-]*)\s*[:=]\s*")
# Teleplot may also send stamped points, "ecg:1000:512;1004:514", and then "§unit" and "|flags".
_TELEPLOT = re.compile(r"(>?[^\W\d][\w .-]*:)([-+\d.eE:;]+|nan)(?:§[^|]*)?(?:\|[\w,]*)?\s*")
_TELEPLOT_LOG = re.compile(r">(\d*:|\w+ [^:]*$)")
_DECIMAL_COMMA = re.compile(r"-0,\d+|-?\d+,0\d+")


class _Line(NamedTuple):
    labels: tuple[str, ...]
    text: str  # Without the labels.
    message: str  # See layout.message.


def _samples_in(text: str) -> list[_Line]:
    texts = [text]
    if (found := _TELEPLOT.fullmatch(text)) and (":" in found[2] or ";" not in found[2]):
        texts = [found[1] + point.replace(":", ",") for point in found[2].split(";") if point]
        text = found[1] + "0"  # Only its name tells whether it is a message.
    kind = "status" if _TELEPLOT_LOG.match(text) else message(text)
    return [_Line(tuple(_LABEL.findall(t)), _LABEL.sub("", t).strip(" \r\n"), kind) for t in texts]


@dataclass(frozen=True)
class _Layout:
    labels: tuple[str, ...] = ()
    delimiter: str = " "
    count: int = 1
    decimal_comma: bool = False

    def cells(self, line: _Line) -> list[str]:
        cells = line.text.split() if self.delimiter == " " else line.text.split(self.delimiter)
        cells = [cell.strip().strip('"') for cell in cells]
        return [cell.replace(",", ".") for cell in cells] if self.decimal_comma else cells

    def is_status(self, line: _Line) -> bool:
        """Whether it reports something else, as "BPM: 72" does. A truncated label does not."""
        if any(one in two or two in one for one, two in product(line.labels, self.labels)):
            return not self.numbers(line) and line.message == "status"
        return bool(line.labels or line.message)

    def numbers(self, line: _Line) -> list[float] | None:
        """The line's values, if it has this layout."""
        cells = self.cells(line)
        # Python reads "4_86" as 486.
        if len(cells) != self.count or line.labels != self.labels or "_" in line.text:
            return None
        try:
            return [math.nan if cell in _MISSING else float(cell) for cell in cells]
        except ValueError:
            return None


def _layout_of(line: _Line) -> _Layout | None:
    """The layout that this one line suggests, if it holds only numbers."""
    delimiter = next((mark for mark in ";\t," if mark in line.text), " ")
    layout = _Layout(line.labels, delimiter, decimal_comma=delimiter in ";\t")
    layout = replace(layout, count=len(layout.cells(line)))
    return layout if layout.numbers(line) else None


def _commonest_layout(lines: list[_Line]) -> _Layout:
    lines = [line for line in lines if line.message != "status"] or lines
    layouts = Counter(filter(None, (_layout_of(line) for line in lines if line.text != "!")))
    if sum(bool(each.labels) and count > len(lines) / 5 + 2 for each, count in layouts.items()) > 1:
        raise ValueError(
            "The lines take turns between several channels. Print all channels on one line, as in "
            "I:512,II:498, or the ECG alone."
        )
    layout = max(layouts, key=layouts.__getitem__, default=_Layout())
    points, commas = (sum(mark in line.text for line in lines) for mark in ".,")
    return replace(layout, decimal_comma=False) if points and not commas else layout


@dataclass
class _Clock:
    """A time column: its time per sample, its largest ordinary step, and its latest stamp."""

    column: int
    interval: float
    largest_step: float
    latest: float = math.nan

    def skipped(self, numbers: list[float], most: int) -> int:
        """The samples missing before this line, up to ``most``."""
        step, self.latest = numbers[self.column] - self.latest, numbers[self.column]
        if not abs(step) > self.largest_step:
            return 0
        return min(round(step / self.interval) - 1, most) if step > 0 else most


class Columns:
    """Parses lines into leads, cleans the leads and formats them as lines again.

    The layout is inferred from the first second of lines, because the very first line from a serial
    port is often truncated. A later line with another layout is never taken for a sample.
    """

    def __init__(self, stream: "Stream", fs: float) -> None:
        self._stream, self._fs = stream, fs
        self._first: list[_Line] = []
        self._skipped = 0
        self._layout = _Layout()
        self._leads: list[int] = []
        self._waiting: deque[list[str]] = deque()  # Lines that await their output; [] in a gap.
        self._clock: _Clock | None = None
        self._warned: set[str] = set()

    def push(self, texts: list[str]) -> list[str]:
        lines = [line for text in texts for line in _samples_in(text)]
        if self._leads:
            return self._clean(lines)
        for line in lines:
            if self._first or _layout_of(line):
                self._first.append(line)
            else:
                self._skipped += 1
        if not self._first and self._skipped > _LONGEST_PREAMBLE:
            raise self._no_numbers()
        gaps = sum(line.text == "!" for line in self._first)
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
        self._layout = layout = _commonest_layout(lines)
        if sum(bool(_DECIMAL_COMMA.fullmatch(line.text)) for line in lines) > 2:
            raise ValueError(
                "The commas look like decimal commas, but could also split two columns. Send "
                "decimal points, or split columns with semicolons."
            )
        table = [line for line in lines if line.text != "!" and layout.numbers(line)]
        values = np.array([layout.numbers(line) for line in table]).reshape(-1, layout.count)
        times = [layout.count > 1 and inputs.is_time(column) for column in values.T]
        if all(times):
            times = [False] * layout.count
        for index in np.flatnonzero(times):
            warn(f"Column {index + 1} rises steadily, like time, and is copied unchanged.")
            steps = np.diff(values[:, index][np.isfinite(values[:, index])])
            if (interval := steps.mean()) > 0:
                largest = max(2 * np.abs(steps).max(), interval * self._fs / 4)
                self._clock = _Clock(int(index), interval, largest)
        self._leads = [index for index, is_time in enumerate(times) if not is_time]
        if len(layout.labels) == layout.count:
            leads = [index for index in self._leads if names.role(layout.labels[index]) != "other"]
            self._leads = leads or self._leads
        if len(self._leads) > 1 and not any(layout.cells(line)[-1] for line in table):
            self._leads.pop()  # The device prints a delimiter after the last value too.
        return self._clean(lines)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warn(text)

    def _clean(self, lines: list[_Line]) -> list[str]:
        layout, rows = self._layout, []
        for line in lines:
            if layout.is_status(line):
                self._warn_once('Lines that hold a message, such as "BPM: 72", are left out.')
            elif numbers := layout.numbers(line):
                # The stream is told of a jump in time, so that it does not clean across it.
                gap = self._clock.skipped(numbers, round(2 * self._fs)) if self._clock else 0
                rows += [[math.nan] * layout.count] * gap + [numbers]
                self._waiting += [[]] * gap
                self._waiting.append(layout.cells(line))
            else:
                if line.text != "!":
                    self._warn_once("A line is garbled. Each garbled line is a missing sample.")
                rows.append([math.nan] * layout.count)
                self._waiting.append(["nan"] * layout.count)
        samples = np.array(rows).reshape(-1, layout.count)
        return self._lines(self._stream.push(samples[:, self._leads]))

    def _lines(self, cleaned: np.ndarray) -> list[str]:
        lines = []
        for values in cleaned.tolist():
            if not (cells := self._waiting.popleft()):
                continue
            for index, value in zip(self._leads, values, strict=True):
                cells[index] = f"{value:.8g}"
            lines.append(self._layout.delimiter.join(cells))
        return lines
