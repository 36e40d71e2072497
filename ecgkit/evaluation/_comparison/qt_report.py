"""The table and figures of the QT benchmark, with the published scores beside those that ran."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ecgkit import baselines
from ecgkit.evaluation._benchmarks.qt import QTBenchmark, cleaned
from ecgkit.evaluation._comparison import figures, scoring, tables
from ecgkit.evaluation._comparison.folder import Report
from ecgkit.evaluation._comparison.scoring import INPUT, Result

_PUBLISHED = QTBenchmark.published().rename("{} (published)".format)
_IIR = "IIR"
NUMBERS = ("scores", "summary")
FIGURES = ("figure", "example")
ROWS = (INPUT, _IIR, *_PUBLISHED.index)  # Those that every comparison has.

# Each score's heading, and its number of decimals.
_COLUMNS = {
    "ssd": ("SSD (mV²)", 3),
    "mad": ("MAD (mV)", 3),
    "prd": ("PRD (%)", 3),
    "cosine": ("Cosine similarity", 3),
    "prd_textbook": ("Usual PRD (%)", 3),
}


def score(method: Any, test: QTBenchmark, label: str | None = None) -> Result:
    """``method`` may be a pair: one for each version of the noise."""
    methods = method if isinstance(method, tuple | list) else [method] * len(test.versions)
    if len(methods) != len(test.versions):
        raise ValueError(f"Pass one method, or one for each noise version. Got {len(methods)}.")
    versions = tqdm(test.versions, label, leave=False, disable=None if label else True)
    scores = [test.score(methods[each - 1], each).assign(version=each) for each in versions]
    noisy, clean = test.beats(1)
    some = clean[:: -(-len(clean) // 3)]
    delay = scoring.delay_ms([*some], [*cleaned(methods[0], some)])
    return Result(pd.concat(scores), pd.DataFrame(), cleaned(methods[0], noisy[:2])[0], delay)


def baseline_results(
    names: list[str] | None, test: QTBenchmark, cache: Path | None, jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    """No baseline was trained for this benchmark, so only those that are named take part."""
    chosen = {name: baselines.load(name) for name in names or ()}
    for name, method in {**chosen, _IIR: test.iir, INPUT: lambda beats: beats}.items():
        yield name, score(method, test, name)


def _caption(results: Mapping[str, Result], test: QTBenchmark) -> str:
    scores = results[INPUT].scores
    caption = (
        f"The QT baseline-wander benchmark [@romero2021]: mean ± SD over {len(scores):,} beats of "
        f"{scores.record.nunique()} records [@laguna1997], with both versions of the "
        "noise [@moody1984] pooled. SSD is the sum of squared errors, and MAD the largest error. "
        "The benchmark's PRD divides by the output's power, and the usual PRD by the target's. "
        "Rows marked as published were not run again. Their means are from the repositories of "
        "DeepFilter (its own, and the IIR filter's) and of MECG-E [@hung2024] (the others)."
    )
    if untrained := [tables.title(name) for name in baselines.names() if name in results]:
        caption += f" Not trained or tuned for this benchmark: {'; '.join(untrained)}."
    return (
        "Synthetic stand-in data, not comparable with published scores. " * test._synthetic
        + caption
    )


def report(results: Mapping[str, Result], own: list[str], test: QTBenchmark, notes: str) -> Report:
    scores = pd.concat({name: each.scores for name, each in results.items()}, names=["method"])
    by_method = scores[[*_COLUMNS]].groupby("method")
    # A beat without a score, such as the cosine of an output of zeros, must not drop out.
    means = by_method.apply(pd.DataFrame.mean, skipna=False)
    summary = pd.concat([means.join(by_method.std().add_suffix("_sd")), _PUBLISHED])
    summary = summary.sort_values("ssd").rename_axis("method")
    cells = {}
    for name, (heading, decimals) in _COLUMNS.items():
        mean, sd = (summary[name + end].apply(tables.fixed, args=[decimals]) for end in ("", "_sd"))
        cells[heading] = mean.mask((mean != "") & (sd != ""), mean + " ± " + sd)
    table = tables.Table(
        "qt",
        pd.DataFrame(cells).rename_axis("Method"),
        f"{_caption(results, test)} {notes}".strip(),
        _PUBLISHED.source.to_dict(),
    )
    panels = {name: heading for name, (heading, _) in _COLUMNS.items() if name in _PUBLISHED}
    outputs = {name: results[name].example for name in (INPUT, *results)}
    all_figures = [
        figures.ranking(summary.drop(INPUT), panels, own),
        figures.example(test.beats(1)[1][0], outputs, own, "The first test beat, noise version 1"),
    ]
    summary = summary.drop(columns="source")
    numbers = [scores.reset_index("method"), summary.reset_index()]
    return Report(
        summary,
        [table],
        dict(zip(NUMBERS, numbers, strict=True)),
        dict(zip(FIGURES, all_figures, strict=True)),
    )
