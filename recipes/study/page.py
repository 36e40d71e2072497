"""Writes ``results/README.md``, and the docs' tables of figures, from the result files."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ecgkit._utils import atomic
from ecgkit._utils.markdown import markdown
from ecgkit.results import _verdicts
from ecgkit.results._run import FOUND_FILE
from recipes.study import tables

OUTDATED_FILE = "outdated.txt"

# Each paper's notebook: the paper's name, its claim, and the figure that tells most.
_PAPERS = {
    "01_antczak_stacked_lstm": (
        "Antczak 2018, v1",
        "A stacked LSTM that is trained on synthetic ECG denoises real ECG, and the more synthetic "
        "data the better.",
        "figure4_mixes",
    ),
    "02_antczak_pretraining": (
        "Antczak 2018, v2",
        "Pretraining a deep LSTM on synthetic ECG beats training on real ECG alone, and beats "
        "wavelet thresholding.",
        "by_amplitude",
    ),
    "03_nonyelu_ublstm": (
        "Nonyelu et al.",
        "A bidirectional LSTM, the UBLSTM, removes baseline wander and powerline interference.",
        "fixed_and_random_phase",
    ),
    "04_eurasto_autoencoder": (
        "Eurasto 2022",
        "A tiny convolutional autoencoder beats Butterworth filters.",
        "broadcast",
    ),
    "05_keshavarzi_rnn_svr": (
        "Keshavarzi",
        "On synthetic ECG, a recurrent network (RNN) beats support vector regression (SVR), and "
        "gains much from more data.",
        "figures2_4_5_by_snr",
    ),
}
# A notebook reports on a control by opening a point of "What we found" with its name in bold.
_CONTROLS = ("The noisy input", "A flat line", "A tuned filter", "Random phase", "A perfect output")
_OTHERS = {
    "00_signals_and_noise": "signals, noises and metrics",
    "07_qt_benchmark": "the QT baseline-wander benchmark",
    "08_clinical_fidelity": "whether a diagnosis survives denoising",
}
_INTRODUCTION = """# Which published claims about ECG denoising hold

We rebuilt five papers, each in a linked notebook. MSE is the mean squared error against the clean
ECG, RMSE is its root, and SNR is the signal-to-noise ratio. "Lower" and "higher" errors compare
geometric means over patients."""
_CHECKLIST = """## Controls that changed a conclusion

Parentheses hold 95 % confidence intervals."""
_LEADERBOARD = """## Every method on one test

In [notebook 06](paper/06_leaderboard/06_leaderboard.ipynb), each method cleans the same real ECG of
unseen patients, under five kinds of added noise at an SNR of 0, 6 and 12 dB. The gain is the mean
rise in SNR. A method can gain by erasing small waves, so we also add six simulated abnormalities,
such as blocked P waves. The table gives how much amplitude remains of the one that suffers most: in
light noise (18 dB, of whichever kind does most harm), and in heavy noise (a mix at 6 dB).

We retrained the papers' networks and "U-Net as a baseline" with the same data and number of steps.
ecgkit.denoise is that U-Net, trained for longer on more data, and taught to keep abnormalities
similar to these six."""
_VERDICTS = """## Verdicts

A paper's central claims are in bold, and 1-r is one minus the correlation with the clean ECG. If
a claim needs several comparisons, we show one with the worst verdict. The
[table of claims](../notebooks/claims.csv) fixes each test, and one rule decides it:"""
_AWAITED = "*Awaits its full-size run.*"


def _short(sentence: str) -> str:
    """The page says once what its intervals are."""
    return sentence.replace("95 % CI ", "")


@dataclass(frozen=True)
class _Result:
    """What a paper's notebook left in the paper profile."""

    folder: Path

    @property
    def claims(self) -> pd.DataFrame | None:
        """Its verdicts, unless there are none under today's table of claims."""
        if not (self.folder / "claims.csv").exists():
            return None
        table = tables.claims(self.folder)
        return table[~table.is_target] if "id" in table else None

    @property
    def points(self) -> list[str]:
        if self.claims is None:
            return []
        lines = (self.folder / FOUND_FILE).read_text("utf-8").splitlines()
        return [_short(line.removeprefix("- ")) for line in lines]

    def link(self, text: str, start: str = "") -> str:
        return f"[{text}]({start}paper/{self.folder.name}/{self.folder.name}.ipynb)"

    def section(self) -> list[str]:
        name, claims = self.folder.name, self.claims
        title, _, figure = _PAPERS[name]
        heading = f"### {name[:2]}. {title}"
        if claims is None:
            return [heading, _AWAITED]
        notice = ""
        if (self.folder / OUTDATED_FILE).exists():
            reason = (self.folder / OUTDATED_FILE).read_text("utf-8")
            notice = f"> **Outdated:** {reason} Run `make reproduce PROFILE=paper ONLY={name[:2]}`."
        claim = claims.claim.where(claims.central != "True", "**" + claims.claim + "**")
        table = {
            "Claim": claim,
            "Published": claims.published.where(claims.published != "yes", ""),
            "We measured": claims.ours.map(_short),
            "Verdict": claims.verdict + (": " + claims.why).where(claims.why != "", ""),
        }
        scope = claims.scope.iloc[0].partition("; ")[2]
        return [
            heading,
            notice,
            markdown(pd.DataFrame(table)),
            scope and f"*{scope}.*",
            f"![{figure.replace('_', ' ')}](paper/{name}/{figure}.png)",
        ]


def _overview(paper: Path, start: str = "") -> str:
    """Five rows: the paper, its claim, and what we found. Links begin with ``start``."""
    rows = []
    for name, (title, claim, _) in _PAPERS.items():
        result = _Result(paper / name)
        rows.append((result.link(title, start), claim, [*result.points, _AWAITED][0]))
    return markdown(pd.DataFrame(rows, columns=["Paper", "What it claims", "What we found"]))


def _checklist(results: list[_Result]) -> str:
    return "\n".join(
        f"- {point} ({result.link(result.folder.name[:2])})"
        for control in _CONTROLS
        for result in results
        for point in result.points
        if point.startswith(f"**{control}.**")
    )


def _tally(results: list[_Result]) -> str:
    verdicts = [verdict for r in results if r.claims is not None for verdict in r.claims.verdict]
    counts = ", ".join(f"{verdicts.count(name)} {name}" for name in _verdicts.VERDICTS)
    return f"The {len(verdicts)} verdicts: {counts}." if verdicts else ""


def page(paper: Path) -> str:
    results = [_Result(paper / name) for name in _PAPERS]
    has_leaderboard = (paper / "06_leaderboard" / "leaderboard.csv").exists()
    others = "; ".join(_Result(paper / name).link(title) for name, title in _OTHERS.items())
    parts = [
        _INTRODUCTION,
        _overview(paper),
        *([_CHECKLIST, checklist] if (checklist := _checklist(results)) else []),
        *([_LEADERBOARD, tables.leaderboard(paper)] if has_leaderboard else []),
        f"More notebooks: {others}.",
        _VERDICTS,
        _verdicts.RULE,
        _tally(results),
        *(part for result in results for part in result.section()),
        "<!-- Written by `make render`. -->",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def refreshed(text: str, paper: Path) -> str:
    """The text, with each ``<!-- name -->`` ... ``<!-- /name -->`` block made anew."""
    blocks = tables.BLOCKS | {"study": lambda paper: _overview(paper, "results/")}

    def block(found: re.Match[str]) -> str:
        try:
            return f"<!-- {found[1]} -->\n{blocks[found[1]](paper)}\n<!-- /{found[1]} -->"
        except FileNotFoundError:
            return found[0]

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", block, text, flags=re.S)


def write(results: Path, project: Path) -> None:
    atomic.write_text(results / "README.md", page(results / "paper"))
    for document in [*project.glob("README.md"), *project.glob("docs/*.md")]:
        text = document.read_text("utf-8")
        if (new := refreshed(text, results / "paper")) != text:
            atomic.write_text(document, new)
