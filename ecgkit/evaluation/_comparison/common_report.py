"""The tables and figures of the common test. Their captions must make sense in somebody's paper."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import pandas as pd

from ecgkit import baselines
from ecgkit.baselines._windowed import WINDOW
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._cases.training_pairs import BATCH
from ecgkit.evaluation._comparison import baseline_scores, figures, scoring, statistics, tables
from ecgkit.evaluation._comparison.folder import Report
from ecgkit.evaluation._comparison.scoring import INPUT, LIGHT_DB, Result
from ecgkit.evaluation._comparison.tables import Table

NUMBERS = ("scores", "findings", "summary", "tests")
FIGURES = ("figure", "gain_by_snr", "example")
ROWS = (INPUT,)  # Those that every comparison has.
score = scoring.score

# Each score's heading, and its number of decimals.
_COLUMNS = {
    "gain": ("SNR gain (dB)", 1),
    "rmse": ("RMSE (mV)", 3),
    "prd": ("PRD (%)", 1),
    "correlation": ("Correlation", 3),
    "kept_light": ("Abnormality kept, worst light noise (%)", 0),
    "kept_heavy": ("Abnormality kept, worst heavy noise (%)", 0),
    "r_peak_f1": ("R-peak F1 (%)", 1),
}
_PANELS = {
    "gain": "SNR gain (dB)",
    "kept_light": "Least preserved abnormality\nin the worst light noise (%)",
    "kept_heavy": "Least preserved abnormality\nin the worst heavy noise (%)",
}
_NOISES = {
    "bw": "bw, recorded baseline wander",
    "ma": "ma, recorded muscle artefact",
    "em": "em, recorded electrode motion",
    "mix": "mix, recorded noises with powerline interference",
}


def baseline_results(
    names: list[str] | None, test: CommonTest, cache: Path | None, jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    chosen = baselines.names() if names is None else names
    return baseline_scores.results([*chosen, INPUT], test, cache, jobs)


def _noises(test: CommonTest) -> str:
    known = {kind: text for kind, text in _NOISES.items() if kind not in test._noises._own}
    cited = " [@moody1984]" * any(kind in known for kind in test._kinds)
    cited = ", with synthetic stand-ins as recordings" if cited and test._data.synthetic else cited
    return f"({'; '.join(known.get(kind, kind) for kind in test._kinds)}){cited}"


def _cases(test: CommonTest) -> str:
    patients = len({segment.patient for segment in test._segments})
    levels = ", ".join(f"{level:g}" for level in test._levels)
    return (
        f"Means over {patients} patients of {test._references.source}, with 95 % confidence "
        f"intervals. Each of {len(test._segments)} ECG segments gets each noise {_noises(test)} at "
        f"each input SNR ({levels} dB)."
    )


def _abnormalities(findings: pd.DataFrame) -> str:
    if not len(findings):
        return ""
    levels = findings.level.drop_duplicates().sort_values()
    kinds = levels.groupby((levels >= LIGHT_DB).map({True: "light", False: "heavy"}))
    meanings = [
        f"{kind} noise is at {' or '.join(map('{:g}'.format, at))} dB" for kind, at in kinds
    ]
    return (
        f"Six small simulated abnormalities are added too, in {findings.patient.nunique()} "
        "patients. The table gives the percentage of the amplitude that remains of the least "
        f"preserved one, in the noise that harms it most: {', and '.join(meanings)}."
    )


def _r_peaks(scores: pd.DataFrame) -> str:
    labelled = scores[scores.beats > 0]
    if not len(labelled):
        return ""
    return (
        f"R peaks are detected at {labelled.level.iloc[0]:g} dB, in the "
        f"{labelled.patient.nunique()} patients with beat labels."
    )


def _steps(name: str) -> int:
    return baselines.load(name).steps if name in baselines.names() else 0


def _budgets(names: Collection[str]) -> Iterator[str]:
    if steps := max(_steps(name) for name in names if name != "ecgkit"):
        yield (
            f"The baseline networks were all retrained on two databases, for {steps:,} batches of "
            f"{BATCH} windows of {WINDOW} samples. Their input is high-passed at 0.5 Hz."
        )
    if "ecgkit" in names:
        yield (
            f"ecgkit.denoise was trained on seven databases, for {_steps('ecgkit'):,} larger "
            "batches, and to keep abnormalities similar to these."
        )


def _tests(scores: pd.DataFrame, own: list[str]) -> tuple[list[Table], pd.DataFrame]:
    found, rows = [], []
    for number, name in enumerate(own, 1):
        tested = statistics.paired_tests(scores, name).rename_axis("against")
        p = ["< 0.001" if p < 0.001 else tables.fixed(p, 3) for p in tested.p_holm]
        cells = {
            "Extra SNR gain (dB)": tables.with_interval(tested, "difference", 2),
            "p (Holm)": p,
        }
        caption = (
            f"How much more {name} gains than each other method, with 95 % confidence intervals. "
            "The p values are of paired t tests over patients, with Holm's correction."
        )
        found.append(Table(f"tests-{number}", pd.DataFrame(cells).rename_axis("Against"), caption))
        rows.append(tested.reset_index().assign(method=name)[["method", "against", *tested]])
    return found, pd.concat(rows) if rows else pd.DataFrame(columns=["method", "against"])


def _drawn(ranked: pd.Index, own: list[str]) -> list[str]:
    """More lines cannot be told apart: the best three baselines, and the best classical one."""
    others = [name for name in ranked if name not in (*own, INPUT)]
    classical = [name for name in others if not _steps(name)]
    return [*dict.fromkeys([*own, *others[:3], *classical[:1]])]


def report(results: Mapping[str, Result], own: list[str], test: CommonTest, notes: str) -> Report:
    scores = statistics.joined({name: each.scores for name, each in results.items()})
    findings = statistics.joined({name: each.findings for name, each in results.items()})
    summary = statistics.summarise(scores, findings)
    present = {name: style for name, style in _COLUMNS.items() if name in summary}
    cells = {text: tables.with_interval(summary, name, n) for name, (text, n) in present.items()}
    parts = [_cases(test), _abnormalities(findings), _r_peaks(scores), *_budgets(results), notes]
    caption = " ".join([*filter(None, parts), *test._references.remarks])
    gains = statistics.gains_by(scores, ["noise", "level"]).loc[summary.index]
    by_condition = gains.map(tables.fixed, decimals=1).rename_axis("Method")
    by_condition.columns = [f"{kind}\n{level:g} dB" for kind, level in gains]
    tests, tests_numbers = _tests(scores, own)
    all_tables = [
        Table("scores", pd.DataFrame(cells).rename_axis("Method"), caption),
        Table("noises", by_condition, f"Mean SNR gain in dB, by noise {_noises(test)} and SNR."),
        *tests,
    ]

    drawn, (kind, level) = _drawn(summary.index, own), scoring.example_condition(test)
    clean, noisy = test.example(kind, level)
    outputs = {
        name: results[name].example if name in own else baseline_scores.method(name)(noisy, FS)
        for name in (INPUT, *drawn)
    }
    all_figures = [
        figures.ranking(summary, {k: v for k, v in _PANELS.items() if k in summary}, own),
        figures.gain_by_snr(gains.loc[drawn or [INPUT]], own),
        figures.example(clean, outputs, own, f"The first segment, with {kind} at {level:g} dB"),
    ]
    numbers = [scores, findings, summary.reset_index(), tests_numbers]
    return Report(
        summary,
        all_tables,
        dict(zip(NUMBERS, numbers, strict=True)),
        dict(zip(FIGURES, all_figures, strict=True)),
    )
