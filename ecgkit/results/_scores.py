"""The tidy table of per-patient scores, and the statistics that are computed from it.

A row holds one method's score on one patient. ``seed`` is empty for a method that is not trained.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgkit._utils import atomic
from ecgkit.evaluation import interval
from ecgkit.results import _project

FILE = "patient_scores.csv.gz"
_ACRONYMS = ("mse", "rmse", "snr", "mae", "prd", "ssd")
_NO_INTERVAL = "one measurement, so no interval"


def write(table: pd.DataFrame, path: Path) -> None:
    """Save a table as CSV. Equal tables give equal bytes, compressed or not."""
    compression = {"method": "gzip", "mtime": 0} if path.suffix == ".gz" else None
    style = {"index": False, "float_format": "%.6g", "lineterminator": "\n"}
    with atomic.replacing(path) as draft:
        table.to_csv(draft, compression=compression, **style)


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"patient": str, "record": str})


def scores(notebook: str | int, folder: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """A notebook's stored scores: a row per method, training seed and test patient.

    ``notebook`` is its number, such as ``"02"``. ``folder`` holds one folder per notebook, and is
    by default the repository's ``results/paper``.
    """
    results = Path(folder) if folder else _project.root() / "results" / "paper"
    found = {file.parent.name: file for file in sorted(results.glob(f"*/{FILE}"))}
    for name, file in found.items():
        if str(notebook).zfill(2) in (name, name[:2]):
            return read(file)
    stored = ", ".join(name[:2] for name in found) or "no notebook"
    raise ValueError(
        f"{results} holds per-patient scores for {stored}, but not for {notebook!r}. "
        "`make reproduce` writes them."
    )


class Effect(NamedTuple):
    """How much better a method is than a baseline, with a 95 % confidence interval.

    In ``"%"``, it is how much lower the method's error is. In ``"dB"``, how much higher its SNR is.
    """

    mean: float
    low: float
    high: float
    unit: str
    metric: str
    baseline: str
    patients: int
    seeds: int

    @property
    def size(self) -> str:
        """The effect without its interval, such as ``27 % lower MSE``."""
        better, worse = ("lower", "higher") if self.unit == "%" else ("higher", "lower")
        words = [word.upper() if word in _ACRONYMS else word for word in self.metric.split("_")]
        direction = worse if self.mean < 0 else better
        return f"{self._number(abs(self.mean))} {self.unit} {direction} {' '.join(words)}"

    def _number(self, value: float) -> str:
        decimals = 0 if self.unit == "%" and self.high - self.low > 8 else 1
        return f"{round(value, decimals) + 0:,.{decimals}f}"

    def __str__(self) -> str:
        if np.isnan(self.low):
            return f"{self.size} than the {self.baseline} ({_NO_INTERVAL})"
        ends = sorted(np.copysign(1, self.mean) * np.array([self.low, self.high]))
        span = " to ".join(map(self._number, ends))
        return f"{self.size} than the {self.baseline} (95 % CI {span} {self.unit})"


def with_interval(span: tuple[float, ...]) -> str:
    if np.isnan(span[1]):
        return f"{span[0]:.3g} ({_NO_INTERVAL})"
    if span[1] == span[2]:
        return f"{span[0]:.4g}"
    return "{:.3g} (95 % CI {:.3g} to {:.3g})".format(*span)


def _by_seed_and_patient(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Seeds x patients. Several rows of one patient, such as noise levels, are averaged."""
    if metric not in table or not {"patient", "seed"}.intersection(table):
        raise ValueError(
            f"The scores need a column {metric!r}, and 'patient' or 'seed'. "
            f"They have {', '.join(table)}."
        )
    keys = table.reindex(columns=["seed", "patient"]).fillna(-1)
    grid = table[metric].groupby([keys["seed"], keys["patient"]]).mean().unstack()
    if table[metric].isna().any() or grid.isna().to_numpy().any():
        raise ValueError(f"Every seed needs a {metric} for every patient, but some are missing.")
    return grid


def _interval(grid: np.ndarray) -> np.ndarray:
    """Over seeds and patients, or over seeds alone for a score that belongs to no patient."""
    patients = grid.shape[1]
    found = np.array(interval(grid, range(patients)) if patients > 1 else interval(grid[:, 0]))
    return found if np.isfinite(found).all() else found[0] * np.array([1, np.nan, np.nan])


def _logs(grid: np.ndarray, geometric: bool) -> np.ndarray:
    """Values whose mean, and its variance, are those of the log of the average.

    For a plain mean this is the delta method. Unlike a t interval of the errors themselves, it
    cannot reach below zero when a few patients have huge errors.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(grid) if geometric else np.log(grid.mean()) + grid / grid.mean() - 1


def effect(
    table: pd.DataFrame,
    method: str,
    baseline: str,
    metric: str = "mse",
    *,
    unit: str = "%",
    geometric: bool = True,
) -> Effect:
    """Compare two methods in a table of scores, by the ratio of their average errors.

    The ratio's logarithm gets one paired t interval over patients and seeds. In the ``geometric``
    mean each patient weighs the same; in the plain mean, which most papers report, those with large
    errors weigh most. With ``unit="dB"``, ``metric`` is an SNR, and its means are subtracted. Two
    trained methods are paired on the seeds that both have. Without a ``patient`` column, as for a
    training loss, the interval is over seeds alone.

    >>> table = pd.DataFrame({"method": [*["network"] * 3, *["filter"] * 3]})
    >>> table = table.assign(patient=[*"abcabc"], mse=[1, 2.1, 3.9, 2, 4, 8])
    >>> print(effect(table, "network", "filter"))
    50 % lower MSE than the filter (95 % CI 45 to 54 %)
    """
    if unit not in ("%", "dB"):
        raise ValueError(f"unit must be '%' or 'dB', got {unit!r}.")
    for name in {method, baseline}.difference(known := [*table["method"].unique()]):
        raise ValueError(f"No method is called {name!r}. There are {known}.")
    ours, theirs = (
        _by_seed_and_patient(table[table["method"] == name], metric) for name in (method, baseline)
    )
    if not ours.columns.equals(theirs.columns):
        raise ValueError(f"{method!r} and {baseline!r} must be scored on the same patients.")
    if min(len(ours), len(theirs)) > 1:
        ours, theirs = ours.align(theirs, join="inner")
    first, second = ours.to_numpy(), theirs.to_numpy()
    gains = first - second if unit == "dB" else _logs(second, geometric) - _logs(first, geometric)
    found = _interval(gains)
    mean, low, high = (found if unit == "dB" else -100 * np.expm1(-found)).tolist()
    patients = gains.shape[1] if "patient" in table else 0
    return Effect(mean, low, high, unit, metric, baseline, patients, len(gains))


def means(
    table: pd.DataFrame,
    metric: str,
    by: str | list[str] = "method",
    *,
    geometric: bool = False,
    positive: bool = False,
) -> pd.DataFrame:
    """The ``mean`` of a metric over patients and seeds, with its 95 % interval ``low``, ``high``.

    There is a row for each value of the columns ``by``. Set ``positive`` for a metric that cannot
    be negative, such as an error: the interval of its plain mean is then made on a log scale.
    """

    def summary(group: pd.DataFrame) -> pd.Series:
        grid = _by_seed_and_patient(group, metric).to_numpy()
        in_logs = geometric or positive
        found = np.exp(_interval(_logs(grid, geometric))) if in_logs else _interval(grid)
        return pd.Series(found, ["mean", "low", "high"])

    return table.groupby(by, sort=False)[[*table]].apply(summary)


def versus(lead: tuple[float, ...] | Effect) -> str:
    """The verb for the interval of a method's advantage, so that a sentence survives a rerun.

    >>> versus((2, 1, 3)), versus((2, -1, 5)), versus((-2, -3, -1))
    ('beats', 'cannot be told from', 'loses to')
    """
    return "beats" if lead[1] > 0 else "loses to" if lead[2] < 0 else "cannot be told from"
