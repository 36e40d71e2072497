"""Sorting a table's columns into times, counters and signals, and converting them to channels."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import map_coordinates

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, Samples, scattered, warn
from ecgkit._io.infer import clock, ecg_likeness, names, rates, rows
from ecgkit._io.infer.rows import Column, rises

MAX_COLUMNS = 64
_USUAL_TIME_UNITS = ("stated", "s", "ms", "us", "ns")
_UNEVEN = "The time column does not advance evenly."


@dataclass
class _Sorted:
    """A table's columns by purpose. A counter is kept as the samples missing before each row."""

    times: list[Column] = field(default_factory=list)
    counters: list[np.ndarray] = field(default_factory=list)
    signals: list[Column] = field(default_factory=list)


def _is_status(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return (
        len(finite) < 0.1 * len(values) or len(np.unique(finite[:: 1 + len(finite) // 10**5])) <= 3
    )


def _is_packed(columns: list[Column]) -> bool:
    """Whether each row holds consecutive samples of one lead, as devices send them in packets."""
    columns = [
        c
        for c in columns
        if c.role in ("unknown", "likely") and names.role(c.name, c.unit) != "other"
    ]
    if not all(column.name[-1:].isdigit() or not column.name for column in columns):
        return False
    if len(columns) < 4 or len(columns[0].values) < 20:
        return False
    block = np.nan_to_num(np.column_stack([column.values[:2000] for column in columns]))
    along = np.abs(np.diff(block, axis=1)).mean()
    around = np.abs(block[1:, 0] - block[:-1, -1]).mean()
    down = np.abs(np.diff(block, axis=0)).mean()
    # In packets, the step to the next row is like any other. For similar leads it is ``down``.
    return bool(around < 1.6 * along and max(along, around) < 0.7 * down)


def _timing(table: _Sorted, may_restart: bool) -> tuple[clock.Clock | None, dict[str, float]]:
    """The most regular clock, and the rates that it allows."""
    found, failures = [], []
    for column in table.times:
        try:
            if fitted := clock.from_times(column.values, may_restart):
                found.append((fitted, clock.rates(fitted, column.unit)))
        except FileError as error:
            failures.append(error)
    if failures and not found:
        raise failures[0]
    return min(
        found,
        key=lambda pair: (not pair[1], clock.RESTART in pair[0].missing, pair[0].error),
        default=(None, {}),
    )


def _places(missing: np.ndarray, fs: float) -> np.ndarray:
    """Each row's sample number. The pause where time starts again is unknown."""
    if (restarts := missing < 0).any():
        row = restarts.argmax() + 1
        warn(f"Its time or counter starts again at data row {row}. {segments.SHORTENED}")
    places = clock.checked_positions(
        np.where(restarts, round(segments.UNKNOWN_PAUSE * fs), missing)
    )
    if places[-1] > 4 * len(places):
        warn(
            f"Jumps in time leave {1 - len(places) / places[-1]:.0%} of the recording missing. "
            f"The largest is at data row {np.diff(places).argmax() + 2}: check the time there."
        )
    return places


def _measured(possible: dict[str, float], signals: list[Column], known: bool) -> float | None:
    """Choose among the rates that a time column without a unit allows.

    A unit longer than a second is taken only if heartbeats show at its rate and not at the usual.
    """
    usual = next((fs for unit, fs in possible.items() if unit in _USUAL_TIME_UNITS), None)
    longer = {unit: fs for unit, fs in possible.items() if unit not in _USUAL_TIME_UNITS}

    def shows_beats(fs: float) -> bool:
        return any(ecg_likeness.assess(c.values, fs).kind == "beats" for c in signals[:12])

    if not longer or (usual and shows_beats(usual)):
        return usual
    for unit, fs in longer.items():
        if shows_beats(fs):
            if not known:
                warn(
                    f"The time column has no unit. It was read in {unit}, which gives {fs:g} Hz "
                    "and a normal heartbeat. If that rate is wrong, pass --fs."
                )
            return fs
    if usual and not known and (fs := longer.get("min", 0)) >= ecg_likeness.LOWEST_FS:
        warn(
            f"The time column has no unit. In seconds it gives {usual:g} Hz, which is used. "
            f"If it is in minutes, pass --fs {fs:g}."
        )
    return usual


def _sort(columns: list[Column]) -> _Sorted:
    found = _Sorted()
    for column in columns:
        values, named_time = column.values, names.is_time(column.name, column.unit)
        named_role = names.role(column.name, "" if named_time else column.unit)
        named_lead = named_role == "ecg" or column.unit in names.MILLIVOLTS
        if named_lead and (named_time or names.is_counter(column.name)) and rises(values):
            named_lead = False  # As in "ECG timestamp".
        stamped = "timestamp" in column.name.lower() and np.isfinite(values).all()
        if named_time and rises(values) and (stamped or np.mean(np.diff(values) > 0) > 0.5):
            named_role = "unknown"  # As in "TimestampSync", which is no sync signal.
        if column.role != "unknown" or named_lead:
            found.signals.append(column)
        elif names.is_personal(column.name) and not named_time:
            continue
        elif named_role == "other" and not names.is_counter(column.name):
            found.signals.append(column)
        elif column.unit in names.SECONDS:
            found.times.append(column)
        elif (missing := clock.counter_steps(values)) is not None:
            # Without a unit, a step of 1 may be 1 ms or one sample, unless it is a Unix time.
            if named_time and 1e12 < np.nanmin(values) < 1e13:
                found.times.append(column)
            else:
                repaired = clock.counter_steps(clock.repaired(values))
                found.counters.append(missing if repaired is None else repaired)
        elif named_time or rises(values) or rises(-values):
            if named_time or not names.is_counter(column.name):
                found.times.append(column)
        elif np.isfinite(values).any():
            found.signals.append(column)
    found.times = [
        replace(c, values=clock.repaired(c.values)) if rises(c.values) else c for c in found.times
    ]
    return found


def _channel(column: Column, places: np.ndarray | None, fs: float, alone: bool) -> Channel:
    """``places`` are the rows' sample numbers, if any sample is skipped."""
    values, role = column.values, column.role
    named_role = role if role != "unknown" else names.role(column.name, column.unit)
    known = np.isfinite(values)
    if named_role != "other" and not alone and 50 <= known.sum() < 0.75 * len(values):
        # Beside a faster channel, a lead has blank cells between its samples.
        own = np.flatnonzero(known) if places is None else places[known]
        steps = np.diff(own)
        if 1 < (stride := int(np.gcd.reduce(steps))) <= fs / 20 or 1 < stride <= 20:
            values, places, fs = values[known], own // stride, fs / stride
        elif named_role == "ecg" and np.mean(steps > 1) > 0.3:
            raise FileError(
                f"column {column.name} has blank cells between its samples, at no fixed step. "
                "Export it alone, with its own time column."
            )
    if named_role == "ecg" and role == "unknown" and not known.any():
        role = "blank"
    if named_role == "unknown" and not alone and column.unit not in names.MILLIVOLTS:
        role = "other" if _is_status(values) else role
    samples: Samples = values if places is None else scattered(values, places)
    return Channel(column.name, column.unit, fs, samples, role)


def _evenly(channel: Channel, assumed: np.ndarray, true: np.ndarray) -> Channel:
    """Interpolate at an even rate, given the rows' assumed and true times in seconds."""
    values, grid = channel.samples[:], np.arange(int(true[-1] * channel.fs) + 1) / channel.fs
    places = np.minimum(np.interp(grid, true, assumed) * channel.fs, len(values) - 1)
    even, known = values[places.round().astype(int)], np.flatnonzero(np.isfinite(values))
    # Other channels take the nearest sample, which keeps codes and flags as they are.
    if len(known) > 3 and "other" not in (channel.role, names.role(channel.name, channel.unit)):
        filled = np.interp(np.arange(len(values)), known, values[known])
        even = np.where(np.isnan(even), np.nan, map_coordinates(filled, [places], mode="nearest"))
    return replace(channel, samples=even)


def to_contents(columns: list[Column], stated: float | None, given: float | None) -> Contents:
    """Convert the signal columns to channels, with NaN where time or a counter skips samples.

    ``stated`` is the rate in the file's header, and ``given`` the caller's.
    """
    table = _sort(rows.samples_only(columns))
    if not table.signals:
        raise FileError("it holds a time or counter column, but no signal.")
    if _is_packed(table.signals):
        raise FileError(
            "each of its rows holds consecutive samples of one lead. Save it with one row per "
            "sample. If the columns are separate leads, name them, as in I, II and III."
        )
    fitted, possible = _timing(table, may_restart=bool(given))
    measured = _measured(possible, table.signals, known=bool(given or stated))
    missing = fitted.missing if fitted else table.counters[0] if table.counters else np.zeros(1)
    places = _places(missing, given or stated or measured or 0) if missing.any() else None
    positions = np.arange(len(missing)) if places is None else places
    times = clock.drift(fitted, positions, measured) if fitted and measured else None
    if times is not None and not given:
        stated = None  # It is only the rate that the device aimed at.
    fs = stated or measured or 1.0
    channels = [_channel(c, places, fs, alone=len(table.signals) == 1) for c in table.signals]
    if stated and measured and not given and rates.differ(stated, measured):
        # The header may give the rate of a lead that fills only some of the rows.
        if all(rates.differ(stated, c.fs / stated * measured) for c in channels):
            warn(f"Using the header, {stated:g} Hz, although the time column says {measured:g} Hz.")
        else:
            channels = [replace(c, fs=c.fs / stated * measured) for c in channels]
    if times is not None and given:
        warn(f"{_UNEVEN} The given rate is used, so the samples are off their time stamps.")
    elif times is not None:
        warn(f"{_UNEVEN} The samples were interpolated to {fs:g} Hz, at their stamped times.")
        channels = [_evenly(c, positions / fs, times / fs) for c in channels]
    elif fitted and fitted.error > max(0.01, 40 / len(positions)):
        warn(f"{_UNEVEN} Check for repeated or missing rows.")
    starts = (clock.unix_time(column.values[0]) for column in table.times)
    source = "the header" if stated else "the time column" if measured else ""
    return Contents(channels, start=next(filter(None, starts), None), rate_from=source)
