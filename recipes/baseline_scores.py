"""Renews the baselines' scores on the default test, which the package ships.

A baseline is scored again if the cases, its weights or its code have changed.
"""

import argparse
from collections.abc import Collection

import numpy as np
import pandas as pd

from ecgkit import baselines
from ecgkit.evaluation import CommonTest
from ecgkit.evaluation._comparison import baseline_scores, scoring
from ecgkit.evaluation._comparison.scoring import INPUT, Result

NAMES = [*baselines.names(), INPUT]
_CHECKED_SEGMENTS = 2


def _is_among(fresh: pd.DataFrame, stored: pd.DataFrame, tolerance: float) -> bool:
    """Whether each fresh row is a stored one. A lead's two segments have the same labels."""
    labels = [name for name in ("record", "lead", "noise", "level", "finding") if name in fresh]
    values = fresh.columns.difference([*labels, "patient", "seconds"])
    pairs = fresh.reset_index().merge(stored, "left", labels, suffixes=("", "_stored"))
    now, then = pairs[values].to_numpy(float), pairs[values + "_stored"].to_numpy(float)
    # An SNR above 100 dB measures only rounding.
    same = np.isclose(now.clip(max=100), then.clip(max=100), 1e-3, tolerance, equal_nan=True)
    return bool(pd.Series(same.all(axis=1)).groupby(pairs["index"]).any().all())


def still_scores(name: str, stored: Result, sample: CommonTest) -> bool:
    """Whether a baseline gives its stored scores on a few segments, in every condition."""
    fresh = scoring.score(baseline_scores.method(name), sample)
    return _is_among(fresh.scores, stored.scores, 1e-3) and _is_among(
        fresh.findings, stored.findings, 0.06
    )


def store(again: Collection[str] = (), unchanged: bool = False, jobs: int = -1) -> None:
    """Score the baselines ``again``, and every other whose stored scores are outdated."""
    test, waiting = CommonTest(), {}
    cases = baseline_scores.cases_digest(test)
    sample = CommonTest(stretches=_CHECKED_SEGMENTS) if unchanged else None
    for name in NAMES:
        key = {"cases": cases, "code": baseline_scores.code_digest(name)}
        file = baseline_scores.file_in(baseline_scores.SHIPPED, name)
        stored = None if name in again else baseline_scores.read(file)
        if stored and stored[0] == key:
            continue
        if not stored or not sample:
            waiting[name] = key
        elif stored[0]["cases"] == cases and still_scores(name, stored[1], sample):
            baseline_scores.write(file, key, stored[1])
            print(f"{name}: checked and kept", flush=True)
        else:
            raise SystemExit(f"{name}'s cases or scores have changed. Name it, to score it again.")
    for name, result in baseline_scores.computed([*waiting], test, jobs):
        if isinstance(result, Exception):
            raise result
        baseline_scores.write(
            baseline_scores.file_in(baseline_scores.SHIPPED, name), waiting[name], result
        )
        print(f"{name}: {result.scores.gain.mean():.2f} dB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.baseline_scores", description=__doc__)
    parser.add_argument("names", nargs="*", help="score these again in any case")
    parser.add_argument(
        "--unchanged",
        action="store_true",
        help="you know that your edit alters no other baseline's output: check each on "
        f"{_CHECKED_SEGMENTS} segments and keep its scores, rather than score it again",
    )
    options = parser.parse_args()
    if unknown := set(options.names).difference(NAMES):
        parser.error(f"{', '.join(unknown)} is none of {', '.join(NAMES)}")
    store(options.names, options.unchanged)


if __name__ == "__main__":
    main()
