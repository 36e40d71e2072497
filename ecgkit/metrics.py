"""Metrics that compare an estimate with the clean signal. A new one of that kind belongs here.

Time runs along axis 0. Two 1-D signals give one number, and arrays of samples x windows give one
number per window. For windows x samples, pass ``axis=1``. The two shapes must match exactly.
"""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["mse", "pearson", "prd", "rmse", "snr", "snr_gain"]


def _pair(clean: ArrayLike, other: ArrayLike, name: str = "estimate") -> tuple[np.ndarray, ...]:
    first, second = np.asarray(clean, dtype=float), np.asarray(other, dtype=float)
    if first.shape != second.shape:
        raise ValueError(
            f"clean has shape {first.shape} but {name} has {second.shape}. They must be equal: "
            "reshape or squeeze one of them."
        )
    if first.ndim == 0 or first.size == 0:
        raise ValueError(f"clean must hold samples, got shape {first.shape}.")
    return first, second


def mse(clean: ArrayLike, estimate: ArrayLike, *, axis: int = 0) -> np.ndarray:
    """Mean squared error, in the signal's unit squared."""
    clean, estimate = _pair(clean, estimate)
    return np.mean((estimate - clean) ** 2, axis=axis)


def rmse(clean: ArrayLike, estimate: ArrayLike, *, axis: int = 0) -> np.ndarray:
    """Root mean squared error, in the signal's unit."""
    return np.sqrt(mse(clean, estimate, axis=axis))


def snr(clean: ArrayLike, estimate: ArrayLike, *, axis: int = 0) -> np.ndarray:
    """Signal-to-noise ratio in dB: the clean signal's variance divided by the error's.

    A constant offset does not count as error, and a perfect estimate scores infinity.

    >>> round(float(snr([1, -1, 1, -1], [1.1, -1.1, 1.1, -1.1])))
    20
    """
    clean, estimate = _pair(clean, estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(clean.var(axis=axis) / (estimate - clean).var(axis=axis))


def snr_gain(
    clean: ArrayLike, noisy: ArrayLike, estimate: ArrayLike, *, axis: int = 0
) -> np.ndarray:
    """SNR improvement in dB: the SNR of the estimate minus the SNR of the noisy input."""
    _pair(clean, noisy, "noisy")
    with np.errstate(invalid="ignore"):
        return snr(clean, estimate, axis=axis) - snr(clean, noisy, axis=axis)


def pearson(clean: ArrayLike, estimate: ArrayLike, *, axis: int = 0) -> np.ndarray:
    """Pearson correlation; NaN where either signal is constant."""
    first, second = (x - x.mean(axis=axis, keepdims=True) for x in _pair(clean, estimate))
    norms = np.sqrt((first**2).sum(axis=axis) * (second**2).sum(axis=axis))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip((first * second).sum(axis=axis) / norms, -1, 1)


def prd(clean: ArrayLike, estimate: ArrayLike, *, axis: int = 0) -> np.ndarray:
    """Percentage root-mean-square difference: 100 * sqrt(sum(error²) / sum(clean²))."""
    clean, estimate = _pair(clean, estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * np.sqrt(((estimate - clean) ** 2).sum(axis=axis) / (clean**2).sum(axis=axis))
