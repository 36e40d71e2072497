"""Turns a model that works at one rate, on windows of one length, into ``f(signal, fs)``."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import inputs, windows
from ecgkit._utils.resample import by_ratio

OneLead = Callable[[np.ndarray], np.ndarray]
FS = 360  # The rate at which the classical methods were tuned, and the networks trained.
WINDOW = 512  # The samples in a window that the baselines were trained on.
_WINDOWS_AT_ONCE = 64


def at_rate(clean: OneLead, own_fs: float, signal: ArrayLike, fs: float) -> np.ndarray:
    """Apply ``clean``, which takes one finite lead at ``own_fs`` Hz, to any leads at ``fs`` Hz."""
    fs = inputs.rate(fs)
    array = inputs.samples(signal, fs).astype(float)
    ratio, results = Fraction(own_fs / fs).limit_denominator(1000), []
    for lead in array.reshape(len(array), -1).T:
        known = np.isfinite(lead)
        if not known.all():  # A gap is bridged, and comes out as NaN again.
            index = np.arange(len(lead))
            lead = np.interp(index, index[known], lead[known]) if known.any() else 0.0 * index
        restored = by_ratio(clean(by_ratio(lead, ratio)), 1 / ratio)[: len(lead)]
        results.append(np.where(known, restored, np.nan))
    return np.column_stack(results).reshape(array.shape)


def in_windows(
    predict: Callable[[np.ndarray], np.ndarray], length: int, lead: np.ndarray
) -> np.ndarray:
    """Run ``predict`` on windows x ``length`` that overlap by a quarter, and cross-fade them."""
    padded = np.pad(lead, (0, max(length - len(lead), 0)), "symmetric")
    spans = windows.spans(len(padded), length, length // 4, length)
    outputs: list[np.ndarray] = []
    for first in range(0, len(spans), _WINDOWS_AT_ONCE):
        batch = np.array([padded[span] for span in spans[first : first + _WINDOWS_AT_ONCE]], "f4")
        output = np.asarray(predict(batch))
        if np.squeeze(output).shape != np.squeeze(batch).shape:
            raise ValueError(
                f"The model turned windows of shape {batch.shape} into shape {output.shape}. It "
                "must return as many samples as it gets: pass the window length it was made for."
            )
        outputs.extend(output.reshape(batch.shape))
    return windows.join(outputs, spans, np.empty(len(padded)))[: len(lead)]


def normalised(lead: np.ndarray) -> tuple[np.ndarray, float]:
    """A lead at 360 Hz, high-passed and scaled to peak at 0.8, and the scale that undoes that.

    Every trained baseline gets this input, because some have outputs that cannot leave ±1.
    """
    from ecgkit.datasets import _quiet

    filtered = _quiet.highpass(lead)
    scale = 1.25 * np.abs(filtered).max() or 1.0
    return filtered / scale, scale


@dataclass(frozen=True)
class Windowed:
    """A method ``f(signal, fs)``, made of a function that maps windows x samples to the same."""

    predict: Callable[[np.ndarray], np.ndarray]
    fs: float
    window: int
    normalise: bool = False

    def __post_init__(self) -> None:
        if self.normalise and self.fs != FS:
            raise ValueError(f"A model of normalised windows works at {FS} Hz, not {self.fs:g}.")

    def _one_lead(self, lead: np.ndarray) -> np.ndarray:
        lead, scale = normalised(lead) if self.normalise else (lead, 1.0)
        return in_windows(self.predict, self.window, lead) * scale

    def __call__(self, signal: ArrayLike, fs: float) -> np.ndarray:
        return at_rate(self._one_lead, self.fs, signal, fs)
