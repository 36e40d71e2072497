"""The table of claims that fixes each test, and the rows of a run's ``claims.csv``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ecgkit.results import _project, _verdicts
from ecgkit.results._scores import Effect, with_interval
from ecgkit.results._verdicts import INCONCLUSIVE, NOT_JUDGED, NOT_REPRODUCED, REPRODUCED, Span

# A table of claims may lack these columns. Release 0.3's has none of them.
_OPTIONAL = "better average reading fewest_patients seeds pilots first_verdict what_changed".split()
TOO_FEW = "too few patients"


@dataclass(frozen=True)
class Row:
    """One verdict. ``published`` and ``ours`` are sentences; ``estimate`` and on are numbers."""

    claim: str
    published: str
    ours: str
    verdict: str
    scope: str = ""
    why: str = ""
    central: bool = False
    id: str = ""
    estimate: float = np.nan
    low: float = np.nan
    high: float = np.nan
    unit: str = ""
    published_value: float = np.nan
    margin: float = np.nan
    patients: float = np.nan
    seeds: float = np.nan
    generalisation: str = ""
    reading: str = ""
    database: str = ""  # Empty for the paper's own data.
    average: str = ""
    by_interval: str = ""  # The verdict, were there enough patients.
    format_version: int = 2  # Version 1 ends with `seeds`.

    def __str__(self) -> str:
        why = f" ({self.why})" if self.why else ""
        return f"**{self.verdict}**{why}." + (f" Measured: {self.ours}." if self.ours else "")


def planned(notebook: str) -> pd.DataFrame:
    """A notebook's claims, indexed by their ``id``."""
    file = _project.root() / _project.CLAIMS
    claims = pd.read_csv(file, dtype=str, keep_default_na=False, index_col="id")
    claims = claims.reindex(columns=claims.columns.union(_OPTIONAL), fill_value="")
    return claims[claims.notebook == notebook[:2]].assign(central=lambda t: t.central == "yes")


def _better(plan: pd.Series) -> str:
    if plan.better not in ("lower", "higher"):
        raise ValueError(
            f"The claim {plan.name!r} must say which way its metric is better. In "
            f"{_project.CLAIMS}, put 'lower' or 'higher' in a column 'better'."
        )
    return plan.better


def _of_number(plan: pd.Series, ours: Span, doing_nothing: float | None) -> dict:
    published, (size, unit) = float(plan.published), plan.margin.split()
    margin = float(size) * (1 if unit == "dB" else abs(published) / 100)
    better = None if plan.kind == "match" else _better(plan)
    verdict = _verdicts.verdict(ours, margin, published, better=better)
    found: dict = dict(zip(("estimate", "low", "high"), ours, strict=True))
    if doing_nothing is not None and (doing_nothing < published) == (better == "lower"):
        found["why"] = f"doing nothing, at {doing_nothing:.3g}, beats the published value"
    return found | {
        "ours": with_interval(ours),
        "verdict": verdict,
        "unit": "dB" if unit == "dB" else "",
        "published_value": published,
        "margin": margin,
    }


def _of_effects(plan: pd.Series, effects: Mapping[str, Effect]) -> dict:
    """A claim of several comparisons needs them all to hold, so the worst one decides."""
    size, unit = plan.margin.split()
    if any(each.unit != unit for each in effects.values()):
        raise ValueError(f"The claim {plan.name!r} needs an effect in {unit}, as its margin is.")
    published = {"beats": None, "no worse": 0.0}.get(plan.kind, plan.published)
    published, margin = None if published is None else float(published), float(size)
    # An effect counts a fall in %, and a rise in dB.
    sign = 1 if (_better(plan) == "lower") == (unit == "%") else -1
    if published and unit == "%":
        margin *= 1 - sign * published / 100  # Of the value that the published change leaves.
    leads = {n: e[:3] if sign > 0 else (-e.mean, -e.high, -e.low) for n, e in effects.items()}
    verdicts = {name: _verdicts.verdict(lead, margin, published) for name, lead in leads.items()}
    name = min(leads, key=lambda each: (_verdicts.WORST_FIRST.index(verdicts[each]), leads[each]))
    found, verdict, (_, low, high) = effects[name], verdicts[name], leads[name]
    ours, why = str(found), ""
    if len(effects) > 1:
        where = "" if name in found.baseline else f"With {name}, "
        ours = f"{where}{found}; worst of {len(effects)} comparisons"
    if plan.kind == "effect size" and verdict == NOT_REPRODUCED and low > 0:
        why = "smaller than published"
    elif verdict == REPRODUCED and high < float(plan.get("published_effect") or "-inf"):
        why = "in direction, but smaller than published"
    return dict(zip(("estimate", "low", "high"), leads[name], strict=True)) | {
        "ours": ours,
        "verdict": verdict,
        "why": why,
        "unit": unit,
        "published_value": np.nan if published is None else published,
        "margin": margin,
        "patients": found.patients,
        "seeds": found.seeds,
    }


def judged(
    plan: pd.Series, ours: Any, doing_nothing: float | None = None, patients: int = 0
) -> Row:
    """The verdict on a planned claim, given our evidence from this many patients."""
    ours = tuple(ours) if isinstance(ours, pd.Series) else ours
    ours = (ours,) * 3 if isinstance(ours, Real) else ours
    found: dict
    if plan.kind in _verdicts.VERDICTS:  # No measurement could change it.
        shown = with_interval(ours) if type(ours) is tuple else str(ours)
        found = {"ours": shown, "verdict": plan.kind, "why": plan.note}
    elif isinstance(ours, str) != (plan.kind == "count"):
        raise ValueError(
            f"The claim {plan.name!r} is of the kind {plan.kind!r}, and got {ours!r}. A count "
            "takes text, a published number takes our own, and a comparison takes an effect."
        )
    elif isinstance(ours, str):
        found = {"ours": ours, "verdict": REPRODUCED if ours == plan.published else NOT_REPRODUCED}
    elif isinstance(ours, Effect):
        found = _of_effects(plan, {ours.baseline: ours})
    elif isinstance(ours, tuple):
        found = _of_number(plan, ours, doing_nothing)
    elif ours:
        found = _of_effects(plan, ours)
    else:
        found = {"ours": "", "verdict": NOT_JUDGED, "why": "these settings do not measure it"}
    found |= {"by_interval": found["verdict"], "patients": patients or found.get("patients")}
    if "margin" in found and (found["patients"] or 0) < int(plan.fewest_patients or 0):
        why = "; ".join(filter(None, [TOO_FEW, found.get("why")]))
        found |= {"verdict": INCONCLUSIVE, "why": why}
    known = {"id": plan.name, "central": plan.central, "average": plan.average}
    return Row(plan.claim, plan.published or "yes", **known, **found)


def judged_on(
    plan: pd.Series,
    test: Callable[..., Any],
    tables: Mapping[str, pd.DataFrame],
    doing_nothing: float | None,
) -> list[Row]:
    """A verdict for each database: by the planned average, and for a central claim by both."""
    first, other = ("geometric", "plain") if plan.average == "geometric" else ("plain", "geometric")
    rows: list[Row] = []
    for database, table in tables.items():
        patients = table.patient.nunique() if "patient" in table else 0
        for average in (first, other) if plan.central else (first,):
            ours = test(table, geometric=average == "geometric")
            row = judged(plan, ours, None if rows else doing_nothing, patients)
            rows.append(replace(row, database=database, average=average))
    if elsewhere := [row.verdict for row in rows if row.database and row.average == first]:
        rows[0] = replace(rows[0], generalisation=min(elsewhere, key=_verdicts.WORST_FIRST.index))
    return rows


def what_changed(plan: pd.Series, why: str) -> str:
    """Why a verdict differs from earlier ones, given the reason for today's."""
    return plan.what_changed + "; the later rule on too few patients" * (TOO_FEW in why)


def in_words(plan: pd.Series, rows: list[Row]) -> str:
    """A claim's verdicts under one reading, in Markdown."""
    first, *others = rows
    reading = f" (*{first.reading}*)" if first.reading else ""
    published = f" Published: {plan.published}." if plan.published else ""
    lines = [f"{plan.claim}{reading}: {first}{published}"]
    for row in others:
        outcome = f"{row.ours}." if row.verdict == NOT_JUDGED and row.ours else row
        lines.append(f"- {row.database or 'The same data'}, {row.average} mean: {outcome}")
    if plan.what_changed and first.reading == plan.reading and first.verdict != NOT_JUDGED:
        lines.append(
            f"- Earlier verdicts. In pilots: {plan.pilots}. By the first fixed test: "
            f"{plan.first_verdict}. What changed: {what_changed(plan, first.why)}."
        )
    return "\n".join(f"> {line}" for line in lines)
