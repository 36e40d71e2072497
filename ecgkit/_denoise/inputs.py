"""What ``denoise`` accepts, and what it says of the rest."""

from numbers import Real
from typing import Any

import numpy as np

from ecgkit._utils.checks import number

LOWEST_FS, HIGHEST_FS = 50, 8000
_RATE_SLACK = 1.002  # A nominal 50 Hz, measured from time stamps, may be 49.95.


def rate(fs: object) -> float:
    """``fs`` as a float, if it is in range."""
    limits = f"fs must be the sampling rate in Hz, from {LOWEST_FS} to {HIGHEST_FS}, got {fs!r}."
    try:
        value = number("fs", fs)
    except (TypeError, ValueError) as error:
        raise type(error)(limits) from None
    if not LOWEST_FS / _RATE_SLACK <= value <= HIGHEST_FS * _RATE_SLACK:
        hint = " If that is the time between samples, pass 1 / it." if value < 1 else ""
        raise ValueError(limits + hint)
    return value


def _numbers(signal: Any) -> np.ndarray:
    if isinstance(signal, np.ma.MaskedArray) and signal.dtype.kind in "iuf":
        return np.ma.filled(signal.astype(float), np.nan)
    try:
        array = np.asarray(signal)
    except ValueError:
        raise ValueError("signal's rows differ in length. Pass samples x leads.") from None
    if array.dtype == object and array.ndim:
        import pandas as pd

        array = np.where(pd.isna(array), np.nan, array)
        if all(isinstance(value, Real) and not isinstance(value, bool) for value in array.flat):
            return array.astype(float)
    if array.dtype.kind not in "iuf":
        raise TypeError(
            f"signal must be numeric (real numbers), got a {type(signal).__name__} of "
            f"{array.dtype.name}. Pass only the ECG's samples; ecgkit.read gets them from a file."
        )
    return array


def samples(signal: Any, fs: float) -> np.ndarray:
    """``signal`` as a 1-D or 2-D numeric array; not copied where that can be avoided."""
    array = _numbers(signal)
    needed = int(fs)
    minimum = f"At least 1 second is needed: {needed} samples at {fs:g} Hz."
    if array.ndim not in (1, 2):
        raise ValueError(f"signal must be 1-D, or 2-D as samples x leads, got shape {array.shape}.")
    if array.size == 0:
        raise ValueError(f"signal is empty. {minimum}")
    if array.ndim == 2 and array.shape[1] > len(array) and array.shape[1] >= needed:
        raise ValueError(
            f"signal has shape {array.shape}, which looks transposed: it must be samples x leads. "
            "Pass signal.T."
        )
    if len(array) < needed:
        raise ValueError(f"signal is too short, with {len(array)} samples. {minimum}")
    return array
