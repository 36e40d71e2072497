"""Means over patients with their intervals, and paired tests between methods."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from ecgkit.evaluation._comparison.scoring import LIGHT_DB
from ecgkit.evaluation._intervals import interval

METRICS = ("gain", "rmse", "prd", "correlation")
_HIGHEST = {"correlation": 1, "r_peak_f1": 100}
Scores: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down correction of p values for multiple comparisons. NaN stays NaN."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    steps = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def joined(scores: Scores) -> pd.DataFrame:
    """One table with a ``method`` column, checked to hold the same cases for every method."""
    if isinstance(scores, Mapping):
        if not all(isinstance(table, pd.DataFrame) for table in scores.values()):
            raise TypeError("Pass either methods or tables of their scores, not some of each.")
        tables = {name: t.drop(columns="method", errors="ignore") for name, t in scores.items()}
        scores = pd.concat(tables, names=["method"]).reset_index("method").reset_index(drop=True)
    if missing := {"method", "patient"}.difference(scores):
        raise ValueError(
            f"The scores lack the column {' and '.join(sorted(missing))}. Pass a mapping from each "
            "method's name to its table from CommonTest.score, or the table in scores.csv."
        )
    cases = [name for name in ("patient", "record", "lead", "noise", "level") if name in scores]
    counts = scores.groupby([*cases, "method"], dropna=False).size().unstack()
    if counts.isna().any(axis=None) or (counts.nunique(axis=1) > 1).any():
        raise ValueError(
            "The methods were scored on different cases. Score all with one CommonTest."
        )
    return scores


def _with_interval(name: str, by_patient: pd.Series) -> dict[str, float]:
    known = by_patient.dropna()
    found = np.minimum(interval(known), _HIGHEST.get(name, np.inf)) if len(known) else [np.nan] * 3
    return dict(zip([name, f"{name}_low", f"{name}_high"], found, strict=True))


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    patients, found = rows.groupby("patient"), dict[str, float]()
    for name in (name for name in METRICS if name in rows):
        found |= _with_interval(name, patients[name].mean())
    if "beats" in rows and rows.beats.sum():
        counts = patients[["beats", "missed", "false"]].sum().query("beats > 0")
        hits = 2 * (counts.beats - counts.missed)
        found |= _with_interval("r_peak_f1", 100 * hits / (hits + counts.missed + counts["false"]))
    return found


def _least_kept(rows: pd.DataFrame) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, part in rows.groupby(np.where(rows.level >= LIGHT_DB, "kept_light", "kept_heavy")):
        means = part.groupby(["finding", "noise", "level", "patient"]).kept.mean()
        found |= _with_interval(str(name), means[means.groupby(level=[0, 1, 2]).mean().idxmin()])
    return found


def _with_noise(scores: pd.DataFrame) -> pd.DataFrame:
    if "gain" not in scores:
        raise ValueError("The scores lack the column gain. Pass tables from CommonTest.score.")
    return scores[scores.noise != "none"] if "noise" in scores else scores


def gains_by(scores: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The mean gain over patients, with a row per method."""
    gains = _with_noise(scores).groupby(["method", *columns, "patient"], sort=False).gain.mean()
    return gains.reset_index().pivot_table("gain", "method", columns, sort=False)


def summarise(scores: pd.DataFrame, findings: Scores | None) -> pd.DataFrame:
    """A row per method, best first, with the columns that :func:`compare` describes."""
    rows = {name: _summary(own) for name, own in _with_noise(scores).groupby("method", sort=False)}
    if findings is not None and len(findings):
        for name, own in joined(findings).groupby("method"):
            rows[name] |= _least_kept(own)
    summary = pd.DataFrame.from_dict(rows, "index").rename_axis("method")
    if "noise" in scores:
        summary = summary.join(gains_by(scores, ["noise"]).add_prefix("gain_in_"))
    return summary.sort_values("gain", ascending=False)


def paired_tests(scores: pd.DataFrame, method: str | None) -> pd.DataFrame:
    """How much more ``method``, by default the first, gains than each other, best first."""
    gains = _with_noise(scores).groupby(["patient", "method"]).gain.mean().unstack()
    method = scores["method"].iloc[0] if method is None else method
    if method not in gains:
        raise ValueError(f"method must be one of {', '.join(map(str, gains))}, got {method!r}.")
    rows = {}
    for name in gains.mean().sort_values(ascending=False).index.drop(method):
        differences = gains[method] - gains[name]
        varies = np.isfinite(differences).all() and np.ptp(differences) > 1e-9
        p = stats.ttest_1samp(differences, 0).pvalue if varies else np.nan
        rows[name] = _with_interval("difference", differences) | {"p": p}
    tests = pd.DataFrame.from_dict(rows, "index") if rows else pd.DataFrame({"p": []})
    return tests.assign(p_holm=holm(tests.p.to_numpy()))
