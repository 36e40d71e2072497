"""Validates and converts the arguments of ``denoise``."""

import re
from numbers import Real
from typing import Any

import numpy as np

from ecgkit._utils.checks import number
from ecgkit._utils.recording import default_lead_names

LOWEST_FS, HIGHEST_FS = 50, 50_000
LOWEST_HIGHPASS_HZ, HIGHPASS_HZ = 0.01, 0.5
_RATE_SLACK = 1.002  # A nominal 50 Hz, measured from time stamps, may be 49.95.
_MOST_USUAL_LEADS = 32
_TIME = re.compile(r"(t|time[ _]?(stamp)?s?)[ _]*[(\[]?([mun]?s|sec)?[)\]]?", re.IGNORECASE)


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


def highpass(cutoff: object) -> float:
    """``cutoff`` as a float, if it is in range."""
    value = number("highpass", cutoff)
    if not LOWEST_HIGHPASS_HZ <= value <= HIGHPASS_HZ:
        raise ValueError(
            f"highpass must be from {LOWEST_HIGHPASS_HZ} to {HIGHPASS_HZ} Hz, got {value:g}. Use "
            "0.05 for the diagnostic band. For a higher cutoff, filter the result."
        )
    return value


def lead_names(signal: Any, count: int) -> list[str]:
    """A DataFrame's column names, or else the names that ``Recording`` would give."""
    columns = list(getattr(signal, "columns", [getattr(signal, "name", None)]))
    if len(columns) == count and all(isinstance(column, str) for column in columns):
        return columns
    return default_lead_names(count)


def numbers(signal: Any) -> np.ndarray:
    """``signal`` as an array of real numbers, in which what is masked or missing is NaN."""
    if hasattr(signal, "apply_function") and hasattr(signal, "ch_names"):
        raise TypeError(
            f"signal is an MNE {type(signal).__name__}, not an array. Clean its ECG in place with "
            'raw.load_data().apply_function(ecgkit.denoise, picks="ecg", fs=raw.info["sfreq"]).'
        )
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


def _minimum(fs: float) -> str:
    return f"At least 1 second is needed: {int(fs)} samples at {fs:g} Hz."


def length(count: int, fs: float) -> None:
    """Raise an error if ``count`` samples last less than a second."""
    if count < int(fs):
        raise ValueError(f"signal is too short, with {count} samples. {_minimum(fs)}")


def _continuity(rows: np.ndarray) -> float:
    """The correlation of each value with the next in its row."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return float(np.sum(centred[:, 1:] * centred[:, :-1]) / (np.sum(centred**2) or np.nan))


def _time_runs_along_rows(array: np.ndarray, fs: float) -> bool:
    """Whether the rows are leads, records or beats, rather than moments."""
    if array.shape[1] >= int(fs):  # No ECG has so many leads.
        return True
    if array.shape[1] <= _MOST_USUAL_LEADS:
        return False
    part = np.nan_to_num(array[:2000].astype(float), posinf=0, neginf=0)
    # Or a baseline that drifts from one beat to the next would make the columns continuous.
    level = part - part.mean(axis=1, keepdims=True)
    return _continuity(level) > 0.5 > _continuity(level.T)


def samples(signal: Any, fs: float) -> np.ndarray:
    """``signal`` as a 1-D or 2-D numeric array; not copied where that can be avoided."""
    array = numbers(signal)
    if array.ndim not in (1, 2):
        raise ValueError(f"signal must be 1-D, or 2-D as samples x leads, got shape {array.shape}.")
    if array.size == 0:
        raise ValueError(f"signal is empty. {_minimum(fs)}")
    if array.ndim == 2 and _time_runs_along_rows(array, fs):
        raise ValueError(
            f"signal has shape {array.shape}, which looks transposed: it must be samples x leads. "
            "If each row is a lead, pass signal.T. If each row is a record, clean each alone."
        )
    length(len(array), fs)
    return array


def is_time(column: np.ndarray) -> bool:
    """Whether a column rises steadily, as time stamps do even if they jitter, repeat or wrap."""
    part = column[:100_000].astype(float)
    part = part[np.isfinite(part)]
    if len(part) < 20 or np.mean(part[1:] < part[:-1]) > 0.01:
        return False
    climbs = np.diff(part[:: len(part) // 8])
    usual = np.median(climbs)
    return bool(usual > 0 and np.mean(np.abs(climbs - usual) < 0.5 * usual) > 0.6)


def refuse_time(leads: np.ndarray, names: Any = None) -> None:
    """Raise an error if a column of samples x leads is plainly a clock or a counter."""
    for index, column in enumerate(leads.T):
        if is_time(column) or (names is not None and _TIME.fullmatch(str(names[index]))):
            label = f"Column {index}" + ("" if names is None else f" ({names[index]!r})")
            raise ValueError(
                f"{label if leads.shape[1] > 1 else 'signal'} looks like time or a counter, not "
                "ECG. Pass only the ECG's columns."
            )
