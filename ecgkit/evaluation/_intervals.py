"""Bootstrap intervals over patients and seeds."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Interval(NamedTuple):
    """A mean and its 95 % interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        plain = partial(np.format_float_positional, precision=3, fractional=False, trim="-")
        return f"{plain(self.mean)} [{plain(self.low)}, {plain(self.high)}]"


def interval(values: ArrayLike, groups: ArrayLike, *, seed: int = 0) -> Interval:
    """The mean of ``values``, with an interval from resampling whole groups (patients, records).

    For values of shape seeds x windows, the seeds are resampled too. To compare two methods, pass
    the difference of their values: there is a winner only if the interval leaves out zero.
    """
    table = np.atleast_2d(np.asarray(values, dtype=float))
    codes, names = pd.factorize(np.asarray(groups))
    if table.ndim != 2 or table.shape[1] != len(codes) or not len(codes):
        raise ValueError(f"values has shape {table.shape}, but groups has {len(codes)} entries.")
    if len(names) < 2:
        return Interval(float(table.mean()), -np.inf, np.inf)
    sums = np.array([np.bincount(codes, row) for row in table])
    rng, draws = np.random.default_rng(seed), 2000
    group_counts = rng.multinomial(len(names), np.full(len(names), 1 / len(names)), draws)
    seeds = len(table)
    seed_shares = rng.multinomial(seeds, np.full(seeds, 1 / seeds), draws) / seeds
    with np.errstate(invalid="ignore"):
        means = ((seed_shares @ sums) * group_counts).sum(axis=1) / (
            group_counts @ np.bincount(codes)
        )
        low, high = np.percentile(means, [2.5, 97.5])
    return Interval(float(table.mean()), float(low), float(high))
