"""From columns of numbers to channels: which column is time, which a counter, which a signal."""

from dataclasses import dataclass, field, replace

import numpy as np

from ecgkit._files import clock, names
from ecgkit._files.channels import Channel, FileError, Role, Samples, scattered, warn

MAX_COLUMNS = 64


@dataclass(frozen=True)
class Column:
    """``role`` is set only where the file states it outright."""

    name: str
    unit: str
    values: np.ndarray
    role: Role = "unknown"


def choose_rate(given: float | None, stated: float | None, measured: float | None = None) -> float:
    """The caller's rate, else the header's, else the time column's."""
    sources = {"the given rate": given, "the header": stated, "the time column": measured}
    found = [(source, fs) for source, fs in sources.items() if fs]
    if not found:
        raise FileError(
            "it states no sampling rate, and has no time column that gives one. "
            "Pass --fs (fs= in Python) with the rate in Hz."
        )
    (source, fs), *others = found
    if not 0 < fs < np.inf:
        raise FileError(f"{source} gives {fs:g} Hz. Pass --fs (fs= in Python) with the true rate.")
    if others and abs(others[0][1] / fs - 1) > 0.02:
        warn(f"Using {source}, {fs:g} Hz, although {others[0][0]} says {others[0][1]:g} Hz.")
    return float(fs)


def _rises(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    ticks = np.count_nonzero(steps > 0)
    return bool(ticks >= 3 and np.count_nonzero(steps < 0) <= 0.02 * ticks)


def _is_status(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return (
        len(finite) < 0.1 * len(values) or len(np.unique(finite[:: 1 + len(finite) // 10**5])) <= 3
    )


def _is_packed(columns: list[Column]) -> bool:
    """Whether each row holds consecutive samples of one lead, as devices send them in packets."""
    if len(columns) < 4 or len(columns[0].values) < 20:
        return False
    block = np.nan_to_num(np.column_stack([column.values[:2000] for column in columns]))
    along = np.abs(np.diff(block, axis=1)).mean()
    around = np.abs(block[1:, 0] - block[:-1, -1]).mean()
    down = np.abs(np.diff(block, axis=0)).mean()
    # The step into the next row is like any other. Between look-alike leads, it equals ``down``.
    return bool(around < 1.6 * along and max(along, around) < 0.7 * down)


def _timing(
    times: list[Column], counters: list[np.ndarray], ignore_disorder: bool
) -> tuple[float | None, np.ndarray | None]:
    """The rate and the rows' sample numbers, from the steadiest clock, else from a counter."""
    found, failures = [], []
    for column in times:
        try:
            fitted = clock.from_times(column.values)
        except FileError as error:
            failures.append(error)
        else:
            if fitted:
                found.append((fitted, clock.rate(fitted, column.unit)))
    if found:
        fitted, fs = min(found, key=lambda pair: (pair[1] is None, pair[0].error))
        return fs, fitted.positions
    if failures:
        if not (ignore_disorder and "backward" in str(failures[0])):
            raise failures[0]
        warn("The time column runs backward, and is ignored.")
    return None, clock.checked_positions(counters[0]) if counters else None


@dataclass
class _Sorted:
    """A table's columns by purpose. A counter is kept as the samples missing before each row."""

    times: list[Column] = field(default_factory=list)
    counters: list[np.ndarray] = field(default_factory=list)
    signals: list[Column] = field(default_factory=list)


def _sort(columns: list[Column]) -> _Sorted:
    found = _Sorted()
    for column in columns:
        values, named_time = column.values, names.is_time(column.name, column.unit)
        said = names.role(column.name, "" if named_time else column.unit)
        if column.role != "unknown" or said == "ecg" or column.unit in names.MILLIVOLTS:
            found.signals.append(column)
        elif names.is_personal(column.name) and not named_time:
            continue
        elif said == "other" and not names.is_counter(column.name):
            found.signals.append(column)
        elif column.unit in names.SECONDS:
            found.times.append(column)
        elif (missing := clock.counter_steps(values)) is not None:
            # A step of 1 with no unit may be 1 ms or one sample. Only a Unix time settles it.
            if named_time and 1e12 < np.nanmin(values) < 1e13:
                found.times.append(column)
            else:
                found.counters.append(missing)
        elif named_time or (len(columns) > 1 and (_rises(values) or _rises(-values))):
            if named_time or not names.is_counter(column.name):
                found.times.append(column)
        elif np.isfinite(values).any():
            found.signals.append(column)
    return found


def _unpacked(table: _Sorted) -> _Sorted:
    """The table with one row per sample, if it had one per packet."""

    def may_be_sample(column: Column) -> bool:
        return column.role == "unknown" and names.role(column.name, column.unit) != "other"

    parts = [column for column in table.signals if may_be_sample(column)]
    if not (all(part.name[-1:].isdigit() or not part.name for part in parts) and _is_packed(parts)):
        return table

    def repeated(column: Column) -> Column:
        return replace(column, values=np.repeat(column.values, len(parts)))

    lead = Column("", parts[0].unit, np.column_stack([part.values for part in parts]).ravel())
    return _Sorted(
        [repeated(column) for column in table.times],
        [np.kron(missing * len(parts), np.eye(len(parts))[0]) for missing in table.counters],
        [lead, *(repeated(column) for column in table.signals if not may_be_sample(column))],
    )


def _role(column: Column, alone: bool) -> Role:
    unsaid = column.role == names.role(column.name, column.unit) == "unknown"
    doubtful = unsaid and not alone and column.unit not in names.MILLIVOLTS
    return "other" if doubtful and _is_status(column.values) else column.role


def to_channels(columns: list[Column], given: float | None, stated: float | None) -> list[Channel]:
    """The signal columns, with dropouts as NaN. Clocks and counters are used up."""
    table = _unpacked(_sort(columns))
    if not table.signals:
        raise FileError("it holds a time or counter column, but no signal.")
    measured, positions = _timing(table.times, table.counters, ignore_disorder=given is not None)
    fs = choose_rate(given, stated, measured)
    channels = []
    for column in table.signals:
        samples: Samples = column.values
        if positions is not None and positions[-1] + 1 != len(positions):
            samples = scattered(samples, positions)
        role = _role(column, alone=len(table.signals) == 1)
        channels.append(Channel(column.name, column.unit, fs, samples, role))
    return channels
