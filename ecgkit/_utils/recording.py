"""The in-memory form of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgkit._utils.checks import number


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
    """

    signal: np.ndarray
    fs: float
    leads: Sequence[str] = ()
    units: Sequence[str] = ()
    others: Sequence["Recording"] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        signal = np.asarray(self.signal)
        if signal.dtype.kind not in "iuf":
            raise TypeError(f"signal must hold real numbers, got {signal.dtype.name}.")
        if signal.ndim not in (1, 2) or not signal.size:
            raise ValueError(f"signal must be samples x leads, got shape {signal.shape}.")
        signal = signal.reshape(len(signal), -1)
        count = signal.shape[1]
        defaults = {
            "leads": ["ECG"] if count == 1 else [f"ECG{index + 1}" for index in range(count)],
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
