"""The table of claims that is fixed before training, and the rows of a run's ``claims.csv``."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ecgkit.results import _verdicts
from ecgkit.results._scores import Effect
from ecgkit.results._verdicts import NOT_REPRODUCED, NOT_TESTABLE, REPRODUCED, Span

Evidence = Effect | Mapping[str, Effect] | Span | str
_NOTHING_TO_COMPARE = "nothing to compare at these settings"


@dataclass(frozen=True)
class Row:
    """One verdict. ``published`` and ``ours`` are sentences; the later fields are their numbers."""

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


def _numbers(span: Span | Effect) -> dict[str, float]:
    return {"estimate": span[0], "low": span[1], "high": span[2]}


def _in_words(span: Span) -> str:
    if span[1] == span[2]:
        return f"{span[0]:.4g}"
    return "{:.3g} (95 % CI {:.3g} to {:.3g})".format(*span)


def _size_remark(verdict: str, high: float, published: float | None) -> str:
    """The verdict on "A beats B" is about its direction. This says if its size falls short."""
    is_smaller = verdict == REPRODUCED and published is not None and high < published
    return "in direction, but smaller than published" if is_smaller else ""


def planned(table: Path, notebook: str) -> pd.DataFrame:
    """A notebook's claims, indexed by their ``id``."""
    claims = pd.read_csv(table, dtype=str, keep_default_na=False, index_col="id")
    return claims[claims.notebook == notebook[:2]].assign(central=lambda t: t.central == "yes")


def _of_number(plan: pd.Series, ours: Span, doing_nothing: float | None) -> dict:
    published, (size, unit) = float(plan.published), plan.margin.split()
    in_db = unit == "dB"
    margin = float(size) * (1 if in_db else published / 100)
    trivial = [] if doing_nothing is None else [doing_nothing]
    better = None if plan.kind == "match" else "higher" if in_db else "lower"
    verdict = _verdicts.verdict(ours, margin, published, better=better, doing_nothing=trivial)
    why = ""
    if verdict == NOT_TESTABLE:
        is_better = trivial[0] > published if in_db else trivial[0] < published
        why = f"doing nothing ({doing_nothing:.3g}) {'beats' if is_better else 'matches'} it"
    return _numbers(ours) | {
        "ours": _in_words(ours),
        "verdict": verdict,
        "why": why,
        "unit": "dB" if in_db else "",
        "published_value": published,
        "margin": margin,
    }


def _of_effects(plan: pd.Series, effects: Mapping[str, Effect]) -> dict:
    size, unit = plan.margin.split()
    published = {"beats": None, "no worse": 0.0}.get(plan.kind, plan.published)
    published, margin = None if published is None else float(published), float(size)
    if published and unit == "%":
        margin *= 1 - published / 100  # Of the error that the published reduction leaves.
    verdicts = [_verdicts.verdict(each[:3], margin, published) for each in effects.values()]
    index = _verdicts.deciding(verdicts, [each.mean for each in effects.values()])
    name, found = [*effects.items()][index]
    ours = str(found)
    if len(effects) > 1:
        where = "" if name in found.baseline else f"With {name}, "
        ours = f"{where}{found}; worst of {len(effects)} comparisons"
    claimed = float(plan.published_effect) if plan.get("published_effect") else None
    falls_short = plan.kind == "effect size" and verdicts[index] == NOT_REPRODUCED and found.low > 0
    why = "smaller than published" if falls_short else ""
    return _numbers(found) | {
        "ours": ours,
        "verdict": verdicts[index],
        "why": why or _size_remark(verdicts[index], found.high, claimed),
        "unit": unit,
        "published_value": np.nan if published is None else published,
        "margin": margin,
        "patients": found.patients,
        "seeds": found.seeds,
    }


def judged(plan: pd.Series, ours: Evidence, doing_nothing: float | None) -> Row:
    """The verdict on a planned claim, given our evidence."""
    found: dict
    if plan.kind == "not testable":
        shown = _in_words(ours[:3]) if isinstance(ours, tuple) else ours
        found = {"ours": shown, "verdict": NOT_TESTABLE, "why": plan.note}
    elif isinstance(ours, str):
        found = {"ours": ours, "verdict": REPRODUCED if ours == plan.published else NOT_REPRODUCED}
    elif isinstance(ours, Effect):
        found = _of_effects(plan, {ours.baseline: ours})
    elif isinstance(ours, tuple):
        found = _of_number(plan, ours, doing_nothing)
    elif ours:
        found = _of_effects(plan, ours)
    else:
        found = {"ours": "", "verdict": NOT_TESTABLE, "why": _NOTHING_TO_COMPARE}
    return Row(plan.claim, plan.published or "yes", central=plan.central, id=plan.name, **found)
