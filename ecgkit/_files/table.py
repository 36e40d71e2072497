"""From columns of numbers to channels: which column is time, which a counter, which a signal."""

from dataclasses import dataclass, replace

import numpy as np

from ecgkit._files import clock, names
from ecgkit._files.channels import Channel, FileError, Role, scattered, warn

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
    return bool(max(along, around / 2) < 0.6 * np.abs(np.diff(block, axis=0)).mean())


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


def to_channels(columns: list[Column], given: float | None, stated: float | None) -> list[Channel]:
    """The signal columns, with dropouts as NaN. Clocks and counters are used up."""
    times, counters, signals = [], [], []
    for column in columns:
        values, named_time = column.values, names.is_time(column.name, column.unit)
        said = names.role(column.name, "" if named_time else column.unit)
        if column.role != "unknown" or said == "ecg" or column.unit in names.MILLIVOLTS:
            signals.append(column)
        elif names.is_personal(column.name) and not named_time:
            continue
        elif said == "other" and not names.is_counter(column.name):
            signals.append(column)
        elif (
            missing := clock.counter_steps(values)
        ) is not None and column.unit not in names.SECONDS:
            # A step of 1 with no unit may be 1 ms or one sample. Only a Unix time settles it.
            if named_time and 1e12 < np.nanmin(values) < 1e13:
                times.append(column)
            else:
                counters.append(missing)
        elif named_time or (len(columns) > 1 and (_rises(values) or _rises(-values))):
            if named_time or not names.is_counter(column.name):
                times.append(column)
        elif np.isfinite(values).any():
            signals.append(column)

    vague = [c for c in signals if c.role == "unknown" and names.role(c.name, c.unit) != "other"]
    if all(c.name[-1:].isdigit() or not c.name for c in vague) and _is_packed(vague):
        size = len(vague)
        flat = np.column_stack([column.values for column in vague]).ravel()
        unpacked = [
            replace(c, values=np.repeat(c.values, size))
            for c in signals
            if not any(c is v for v in vague)
        ]
        signals = [Column("", vague[0].unit, flat), *unpacked]
        times = [replace(column, values=np.repeat(column.values, size)) for column in times]
        counters = [np.kron(missing * size, np.eye(size)[0]) for missing in counters]

    if not signals:
        raise FileError("it holds a time or counter column, but no signal.")
    measured, positions = _timing(times, counters, ignore_disorder=given is not None)
    fs = choose_rate(given, stated, measured)
    has_gaps = positions is not None and positions[-1] + 1 != len(positions)
    channels = []
    for column in signals:
        role = column.role
        unsaid = role == "unknown" and names.role(column.name, column.unit) == "unknown"
        if (
            unsaid
            and len(signals) > 1
            and column.unit not in names.MILLIVOLTS
            and _is_status(column.values)
        ):
            role = "other"
        samples = (
            scattered(column.values, positions)
            if has_gaps and positions is not None
            else column.values
        )
        channels.append(Channel(column.name, column.unit, fs, samples, role))
    return channels
