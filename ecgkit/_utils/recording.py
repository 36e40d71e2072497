"""The in-memory form of a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np

from ecgkit._utils.checks import number


class _Timed(NamedTuple):
    onset: float
    duration: float
    text: str


class Event(_Timed):
    """An annotation ``onset`` seconds after the first sample. It unpacks into its three fields.

    The ``text`` of a WFDB annotation is its symbol followed by its note. The attribute ``wfdb``
    holds what else is needed to write it back unchanged: the file's extension, the code, subtype,
    channel and number, and the count of NULs that end the note.
    """

    wfdb: tuple | None = None

    def __new__(cls, onset: float, duration: float, text: str, wfdb: Any = None) -> Self:
        event = super().__new__(cls, onset, duration, text)
        event.wfdb = wfdb and tuple(wfdb)
        return event

    def _replace(self, **changes: Any) -> Self:  # type: ignore[misc]
        return type(self)(**self._asdict() | changes, wfdb=self.wfdb)


def _event(given: Sequence) -> Event:
    try:
        onset, duration, text = given
        event = Event(float(onset), float(duration or 0), str(text), getattr(given, "wfdb", None))
    except (TypeError, ValueError):
        raise TypeError("each of events must be (onset, duration, text), in seconds.") from None
    if not (math.isfinite(event.onset) and 0 <= event.duration < math.inf):
        raise ValueError("an event needs a finite onset, and a finite duration of zero or more.")
    return event


def default_lead_names(count: int) -> list[str]:
    return ["ECG"] if count == 1 else [f"ECG{index + 1}" for index in range(count)]


@dataclass(frozen=True, eq=False)
class Recording:
    """ECG leads at one rate.

    Attributes
    ----------
    signal
        Samples x leads. A missing sample is NaN. A 1-D array becomes one lead.
    fs
        Sampling rate in Hz.
    leads, units
        One per lead. A unit is ``"mV"``, ``"uV"``, ``"V"`` or the file's own; ``""`` if unknown.
    others
        The file's channels that are not ECG, one ``Recording`` each, at their own rates.
        :func:`ecgkit.write` keeps them.
    events
        Annotations and markers, as named tuples ``(onset, duration, text)`` in seconds.
    start
        When the first sample was taken, if the file says.
    order
        The names of the leads and other channels, in the order in which they are written.
    """

    signal: np.ndarray
    fs: float
    leads: Sequence[str] = ()
    units: Sequence[str] = ()
    others: Sequence["Recording"] = field(default=(), kw_only=True)
    events: Sequence[Event] = field(default=(), kw_only=True, repr=False)
    start: datetime | None = field(default=None, kw_only=True, repr=False)
    order: Sequence[str] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        signal = np.asarray(self.signal)
        if signal.dtype.kind not in "iuf":
            raise TypeError(f"signal must hold real numbers, got {signal.dtype.name}.")
        if signal.ndim not in (1, 2) or not signal.size:
            raise ValueError(f"signal must be samples x leads, got shape {signal.shape}.")
        signal = signal.reshape(len(signal), -1)
        count = signal.shape[1]
        defaults = {
            "leads": default_lead_names(count),
            "units": [""] * count,
        }
        for name, default in defaults.items():
            given = getattr(self, name)
            values = [given] if isinstance(given, str) and given else [str(v) for v in given]
            if values and len(values) != count:
                raise ValueError(
                    f"signal has shape {signal.shape}, so {name} needs {count} entries, but has "
                    f"{len(values)}. signal must be samples x leads: is it transposed?"
                )
            object.__setattr__(self, name, values or default)
        object.__setattr__(self, "signal", signal)
        object.__setattr__(self, "fs", number("fs", self.fs))
        object.__setattr__(self, "others", tuple(self.others))
        object.__setattr__(self, "events", tuple(map(_event, self.events)))
        object.__setattr__(self, "order", tuple(self.order))
        if not isinstance(self.start, datetime | None):
            raise TypeError(f"start must be a datetime, got {type(self.start).__name__}.")
