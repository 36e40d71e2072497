"""Finding the rows of a table that are not samples: repeats, and rows from other sensors."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ecgkit._io.channels import FileError, Role, warn
from ecgkit._io.infer import names

_MOST_KINDS = 64  # A column with more distinct texts holds remarks, not kinds of row.
_SEVERAL = (
    "its rows belong to several channels, which one column tells apart. "
    "Save it with a column for each channel."
)


@dataclass(frozen=True)
class Column:
    """A column of numbers. ``role`` is set only if the file states it explicitly.

    In a column of text, the numbers are indices into ``texts``.
    """

    name: str
    unit: str
    values: np.ndarray
    role: Role = "unknown"
    texts: tuple[str, ...] = ()


def text_column(name: str, cells: Iterable[str]) -> Column:
    texts = {"": 0}
    values = np.array([texts.setdefault(cell, len(texts)) for cell in cells], float)
    return Column(name, "", values, texts=tuple(texts))


def rises(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    ticks = np.count_nonzero(steps > 0)
    return bool(ticks >= 3 and np.count_nonzero(steps < 0) <= 0.02 * ticks)


def _named_foreign(column: Column) -> np.ndarray:
    """The rows whose text names another sensor, such as "Heart Rate" among rows of "ECG"."""
    counts, found = np.bincount(column.values.astype(int)), {*column.texts[1:]}
    if not 1 < len(found) <= _MOST_KINDS or counts[0] > counts.sum() / 2:
        return np.empty(0, int)
    rest = {text for text in found if names.role(text) != "other"}
    ecg = {text for text in rest if names.says_ecg(text) and names.is_bare_label(text)}
    if len(ecg) == len(rest) == 1:
        return np.flatnonzero(~np.isin(column.values, [0, column.texts.index(min(ecg))]))
    keyed = re.fullmatch(r"(?i)lead|channel|sensor", column.name)
    if keyed or column.texts[counts.argmax()] in ecg or {*map(names.role, rest)} == {"ecg"}:
        raise FileError(_SEVERAL)
    return np.empty(0, int)


def _between_ticks(stamps: np.ndarray, columns: list[Column]) -> np.ndarray:
    """The rows that some column sets apart, and that fall between the ticks of a regular clock."""
    steps = np.diff(stamps)
    for column in columns if len(steps) > 50 and not steps.min() > 0.75 * np.median(steps) else ():
        kinds, counts = np.unique(column.values[:: 1 + len(stamps) // 10**5], return_counts=True)
        odd = np.isnan(column.values)
        if len(kinds) <= 8 or odd.mean() > 0.5:
            odd = ~np.isclose(column.values, kinds[counts.argmax()], 0, 0, equal_nan=True)
        across, steps = np.diff(np.flatnonzero(~odd)) > 1, np.diff(stamps[~odd])
        if 0 < across.sum() < len(across) / 2:
            low, high = np.quantile(steps[~across], [0.02, 0.98])
            # Without a true sample, the step across it would be twice as long.
            if high < 1.6 * low and np.mean(steps[across] < 1.1 * high) > 0.9:
                if odd.mean() > 0.2:
                    raise FileError(_SEVERAL)
                return np.flatnonzero(odd)
    return np.empty(0, int)


def _repeats(stamps: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """The rows that repeat an earlier row's stamp and values, as a packet sent twice does.

    Equal rows are also normal under a coarse clock. So they count only if every stamp has the same
    number of rows, apart from exact copies.
    """
    if (np.diff(stamps) > 0).all():
        return np.empty(0, int)
    order, values = np.argsort(stamps, kind="stable"), np.column_stack(columns)
    firsts = np.flatnonzero(np.diff(stamps[order], prepend=np.nan) != 0)
    sizes = np.diff(firsts, append=len(order))
    first, size = np.repeat(firsts, sizes), np.repeat(sizes, sizes)
    place, commonest = np.arange(len(order)) - first, int(np.bincount(sizes).argmax())
    for packet in sorted({1, max(commonest // 2, 1), commonest}):
        extra = place >= packet
        copies, originals = order[extra], order[(first + place % packet)[extra]]
        if (
            extra.any()
            and not (size[extra] % packet).any()
            and np.array_equal(values[copies], values[originals], equal_nan=True)
            and (values[1:] != values[:-1]).any()
        ):
            return np.sort(copies)
    return np.empty(0, int)


def _without(columns: list[Column], rows: np.ndarray, reason: str) -> list[Column]:
    """Drop rows. A value that only such a row holds, such as a heart rate, moves up one row."""
    if not len(rows):
        return columns
    warn(f"Left out {len(rows):,} of the rows, from data row {rows[0] + 1} on: they {reason}.")
    above, kept = np.maximum(rows - np.arange(len(rows)) - 1, 0), []
    for column in columns:
        values = np.delete(column.values, rows)
        if np.isnan(values).mean() > 0.9:
            values[above] = np.fmax(values[above], column.values[rows])
        kept.append(replace(column, values=values))
    return kept


def samples_only(columns: list[Column]) -> list[Column]:
    """The columns of numbers, with only the rows that are samples. Every row is checked."""
    for index in [index for index, column in enumerate(columns) if column.texts]:
        columns = _without(columns, _named_foreign(columns[index]), "name another sensor")
    timed = [
        c.role == "unknown" and not c.texts and (names.is_time(c.name, "") or rises(c.values))
        for c in columns
    ]
    rest = [index for index, is_clock in enumerate(timed) if not is_clock]
    for clock in np.flatnonzero(timed) if rest else ():
        found = _repeats(columns[clock].values, [columns[index].values for index in rest])
        columns = _without(columns, found, "repeat the time and values of earlier rows")
        found = _between_ticks(columns[clock].values, [columns[index] for index in rest])
        columns = _without(columns, found, "fall between the times of the samples")
    return [column for column in columns if not column.texts]
