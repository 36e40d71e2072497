"""The common test, on which any method can be scored, and bootstrap intervals."""

import time
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgkit import metrics
from ecgkit._denoise.pipeline import Method
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import _material
from ecgkit.evaluation._material import CONDITIONS, FS, SCORED

if TYPE_CHECKING:
    import keras

__all__ = ["CommonTest", "Interval", "interval"]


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


class CommonTest:
    """Quiet 20 s stretches of real ECG at 360 Hz, under five noises at 0, 6 and 12 dB, and none.

    Parameters
    ----------
    data
        Default: :class:`ecgkit.datasets.PhysioNet`.
    split
        ``"validation"`` to tune on, ``"test"`` to report.
    stretches
        Use only this many, spread evenly over the patients.
    """

    def __init__(
        self,
        data: PhysioNet | None = None,
        split: str = "test",
        *,
        stretches: int | None = None,
        seed: int = 0,
    ) -> None:
        self._data, self._seed = data or PhysioNet(), seed
        found = _material.references(self._data, split)
        count = min(stretches or len(found), len(found))
        self._stretches = [found[i] for i in np.linspace(0, len(found) - 1, count).astype(int)]
        noises = _material.Noises(self._data, split)
        self._cases = [
            (stretch, kind, level, noises.spoil(stretch, kind, level, seed))
            for stretch in self._stretches
            for kind, level in CONDITIONS
        ]

    def example(self, noise: str, level: float, index: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The clean and the noisy signal, in mV, of stretch ``index`` under one condition."""
        if (noise, level) not in CONDITIONS:
            raise ValueError(f"(noise, level) must be one of {CONDITIONS}, got {(noise, level)}.")
        stretch, *_, noisy = self._cases[index * len(CONDITIONS) + CONDITIONS.index((noise, level))]
        return stretch.clean.copy(), noisy.copy()

    def score(self, method: Method) -> pd.DataFrame:
        """Run ``method(signal, fs)`` on every case.

        Returns a row per case: ``patient``, ``record``, ``lead``, ``noise``, ``level``, the
        output's ``snr`` and its ``gain`` in dB (NaN with no noise), and processor ``seconds``.
        """
        method(self._cases[0][-1].copy(), FS)  # Loading and compiling are not timed.
        rows = []
        for stretch, kind, level, noisy in self._cases:
            began = time.process_time()
            output = np.asarray(method(noisy.copy(), FS))
            seconds = time.process_time() - began
            if output.shape != noisy.shape or not np.isfinite(output).all():
                raise ValueError(
                    f"The method must return finite values of its input's shape {noisy.shape}. "
                    f"It returned shape {output.shape}, with {np.sum(~np.isfinite(output))} NaN."
                )
            snr = float(metrics.snr(stretch.clean[SCORED], output[SCORED]))
            gain = np.nan if kind == "none" else snr - level
            rows.append(
                (stretch.patient, stretch.record, stretch.lead, kind, level, snr, gain, seconds)
            )
        columns = ["patient", "record", "lead", "noise", "level", "snr", "gain", "seconds"]
        return pd.DataFrame(rows, columns=columns)

    def train(
        self, model: "keras.Model", *, seconds: float, jit: bool = False, unit_range: bool = False
    ) -> Method:
        """Train a batch x samples x 1 model on the training patients, and return it as a method.

        It gets ``seconds`` of processor time, on windows of 512 samples that are high-passed and
        scaled for it. ``unit_range`` shifts them into 0..1, for a sigmoid output. Runs are cached.
        """
        from ecgkit.evaluation import _contest

        return _contest.train(
            model, self._data, seconds, self._seed, jit=jit, unit_range=unit_range
        )
