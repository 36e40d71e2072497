"""Turning what a serial monitor or plotter shows, such as ``ECG:512``, into a plain table."""

import re
from collections import Counter, defaultdict

import numpy as np

from ecgkit._io.channels import FileError
from ecgkit._io.infer import names
from ecgkit._io.text import layout

_LABEL = re.compile(r"(?:^> ?)?(?<![\w:.])([A-Za-z]\w{0,15}) ?[:=] ?(?=[+-]?\d)")
_NUMBER = r"[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?"
# Teleplot takes ">name:value" or ">name:ms:value;ms:value", and then an optional unit and flags.
# Over a network there is no ">".
_TELEPLOT = re.compile(
    r"(?:>|^(?=[A-Za-z].*[§|]))(\w[\w .-]*):([^\s§|>]+)(?:§([^|\s]*))?(?:\|[\w,]*)?\s*$"
)
_STAMPED = re.compile(rf"(?:^|;)({_NUMBER}):({_NUMBER})(?=;|$)")


def _unstamped(found: re.Match[str]) -> str:
    name, value, unit = found.groups()
    return f"{name}_{unit}:{value}" if unit and names.role(name) != "other" else f"{name}:{value}"


def _clock(series: list[np.ndarray]) -> np.ndarray:
    """The times at which any lead has a sample. Leads that are printed in turn differ by a tick."""
    clock = max(series, key=len)
    for times in series:
        if len(times) != len(clock) or np.abs(times - clock).max() > 1:
            if not (np.diff(clock) > 0).all() or not (np.diff(times) > 0).all():
                raise FileError(
                    "its leads' times repeat or restart, and differ. Save one lead at a time."
                )
            apart = np.abs(clock[_nearest(clock, times)] - times)
            clock = np.union1d(clock, times[apart > 0.75 * np.median(np.diff(clock))])
    return clock


def _nearest(clock: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The row of each time."""
    if len(times) == len(clock) and np.abs(times - clock).max() <= 1:
        return np.arange(len(clock))
    return np.interp(times, clock, np.arange(len(clock))).round().astype(int)


def _stamped_table(lines: list[str]) -> list[str]:
    """A table with a column of Teleplot's times, and one for each name that may be a lead."""
    found = [match for line in lines if (match := _TELEPLOT.search(line))]
    units = {match[1]: match[3] or "" for match in found}
    units = {name: unit for name, unit in units.items() if names.role(name, unit) != "other"}
    series: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for match in found:
        series[match[1]] += _STAMPED.findall(match[2]) if match[1] in units else []
    # A garbled line can make up a name.
    leads = [name for name in series if len(series[name]) > max(map(len, series.values())) / 20]
    if not leads:
        return []
    times = {name: np.array([time for time, _ in series[name]], float) for name in leads}
    clock = _clock([*times.values()])
    table = np.full((len(clock), 1 + len(leads)), "", object)
    table[:, 0] = [*map(str, clock)]
    for column, name in enumerate(leads, 1):
        table[_nearest(clock, times[name]), column] = [value for _, value in series[name]]
    heading = ["time [ms]", *(f"{name} [{units[name] or 'raw'}]" for name in leads)]
    return ["\t".join(row) for row in [heading, *table]]


def as_table(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines without arrows and inline labels, and those labels."""
    probe = layout.sample(lines)
    if sum(" -> " in line for line in probe) > len(probe) / 2:
        lines = [re.sub(r"\s*->\s*|[\t,]\s*", "\t", line) for line in lines]
        probe = layout.sample(lines)
    if len(plotted := [*filter(None, map(_TELEPLOT.search, probe))]) > len(probe) / 2:
        if sum(":" in match[2] for match in plotted) > len(plotted) / 2:
            return _stamped_table(lines), []
        lines = [_TELEPLOT.sub(_unstamped, line) for line in lines]
        probe = layout.sample(lines)
    found = Counter(tuple(_LABEL.findall(line[:500])) for line in probe).most_common(2)
    if len(found) == 2 and all(own and count > max(0.1 * len(probe), 20) for own, count in found):
        raise FileError(
            "its lines take turns between several channels. Print all channels on one line, "
            "or the ECG alone."
        )
    if not found or not found[0][0] or found[0][1] < max(0.8 * len(probe), 20):
        return lines, []
    own = found[0][0]
    bare = [_LABEL.sub("", line) if tuple(_LABEL.findall(line)) == own else line for line in lines]
    return bare, list(own)
