"""95 % confidence intervals over patients and training seeds."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats


class Interval(NamedTuple):
    """A mean and its 95 % confidence interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        plain = partial(np.format_float_positional, precision=3, fractional=False, trim="-")
        return f"{plain(self.mean)} [{plain(self.low)}, {plain(self.high)}]"


def _variance_of_mean(values: np.ndarray, clusters: np.ndarray) -> tuple[float, int]:
    """The cluster-robust variance of the mean of ``values``, and its degrees of freedom."""
    residuals = np.bincount(clusters, values - values.mean())
    freedom = len(residuals) - 1
    return (residuals**2).sum() * len(residuals) / freedom / len(values) ** 2, freedom


def _half_width(sources: list[tuple[float, int]]) -> float:
    """Student's t for a sum of variances, with Welch-Satterthwaite degrees of freedom."""
    total = sum(variance for variance, _ in sources)
    if total == 0:
        return 0.0
    freedom = 1 / sum((variance / total) ** 2 / own for variance, own in sources)
    return float(stats.t.ppf(0.975, freedom) * np.sqrt(total))


def interval(values: ArrayLike, groups: ArrayLike | None = None) -> Interval:
    """The mean of ``values``, with a 95 % t interval that treats each group as one observation.

    ``groups`` names the patient or record of each value. Without it, all values are independent,
    such as one per seed. For values of shape seeds x cases, the interval covers the variation
    between seeds too. To compare two methods, pass the difference of their values: there is a
    winner only if the interval excludes zero.

    Cases whose value is NaN are left out, with a warning.

    >>> print(interval([1, 2, 3]))
    2 [-0.484, 4.48]
    """
    table = np.atleast_2d(np.asarray(values, dtype=float))
    if groups is None and (len(table) > 1 or not table.size):
        raise ValueError(f"values has shape {table.shape}. Pass one per seed, or pass groups.")
    labels = np.arange(table.shape[1]) if groups is None else np.asarray(groups)
    if table.ndim != 2 or table.shape[1] != len(labels) or not len(labels):
        raise ValueError(f"values has shape {table.shape}, but groups has {len(labels)} entries.")
    defined = ~np.isnan(table).any(axis=0)
    if not defined.all():
        message = f"{(~defined).sum()} of {len(defined)} values are NaN, and are left out."
        warnings.warn(f"{message} An SNR gain, for one, is NaN without noise.", stacklevel=2)
    if not defined.any():
        return Interval(np.nan, np.nan, np.nan)
    table, (clusters, names) = table[:, defined], pd.factorize(labels[defined])
    mean = float(table.mean())
    if len(names) < 2 or not np.isfinite(mean):
        return Interval(mean, -np.inf, np.inf)
    sources = [_variance_of_mean(table.mean(axis=0), clusters)]
    if len(table) > 1:
        sources.append(_variance_of_mean(table.mean(axis=1), np.arange(len(table))))
    return Interval(mean, mean - _half_width(sources), mean + _half_width(sources))
