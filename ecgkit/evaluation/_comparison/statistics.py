"""Means over patients with their intervals, and paired tests between methods."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from ecgkit.evaluation._intervals import interval

METRICS = ("gain", "rmse", "prd", "correlation")
_HIGHEST = {"correlation": 1, "r_peak_f1": 100}
LIGHT_DB = 18  # Findings are scored at this SNR, and in one heavier noise.
Scores: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down correction of p values for multiple comparisons. NaN stays NaN."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    steps = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def _joined(scores: Scores) -> pd.DataFrame:
    if isinstance(scores, Mapping):
        scores = pd.concat([table.assign(method=name) for name, table in scores.items()])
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
        means = part.groupby(["finding", "noise", "patient"]).kept.mean()
        found |= _with_interval(str(name), means[means.groupby(level=[0, 1]).mean().idxmin()])
    return found


def compare(
    scores: Scores, findings: Scores | None = None, *, method: str | None = None
) -> pd.DataFrame:
    """Summarise several methods' scores, and test one method against each of the others.

    Each patient counts once: cases with noise are averaged within a patient first, and every
    interval is a 95 % t interval over patients.

    Parameters
    ----------
    scores
        Each method's table from :meth:`CommonTest.score`, by name; or one such table with a
        ``method`` column, as in ``scores.csv``. All must cover the same cases.
    findings
        The same from :meth:`CommonTest.findings`, if the result is to have them.
    method
        The method to test against the others. Default: the first.

    Returns
    -------
    pandas.DataFrame
        A row per method, best first. ``gain``, ``rmse``, ``prd`` and ``correlation`` are means, and
        each has columns ending in ``_low`` and ``_high``. So do ``r_peak_f1``, in percent, and
        ``kept_light`` and ``kept_heavy``: the percentage kept of the finding that fares worst, at
        18 dB or more and below. ``difference`` is how much more ``method`` gains than the row's
        method. ``p`` is that of a paired t test, and ``p_holm`` has Holm's correction.
    """
    table = _joined(scores)
    method = table["method"].iloc[0] if method is None else method
    if "gain" not in table or method not in set(table["method"]):
        raise ValueError(
            f"The scores need a gain for {method!r}. They have {set(table['method'])}."
        )
    noisy = table[table.noise != "none"] if "noise" in table else table
    rows = {name: _summary(own) for name, own in noisy.groupby("method", sort=False)}
    if findings is not None and len(findings):
        for name, own in _joined(findings).groupby("method"):
            rows[name] |= _least_kept(own)
    gains = noisy.groupby(["patient", "method"]).gain.mean().unstack()
    for name in (name for name in rows if name != method):
        differences = gains[method] - gains[name]
        varies = (
            len(differences) > 1 and np.isfinite(differences).all() and np.ptp(differences) > 1e-9
        )
        p = stats.ttest_1samp(differences, 0).pvalue if varies else np.nan
        rows[name] |= _with_interval("difference", differences) | {"p": p}
    result = pd.DataFrame.from_dict(rows, "index").rename_axis("method")
    result["p"] = result.get("p", np.nan)
    result["p_holm"] = holm(result["p"].to_numpy())
    return result.sort_values("gain", ascending=False)
