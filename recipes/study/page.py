"""Writes ``results/README.md``, and the docs' tables of figures, from the result files."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Template

import pandas as pd

from ecgkit._utils import atomic
from ecgkit.results import _store, _verdicts
from ecgkit.results._run import FOUND_FILE
from recipes.study import tables
from recipes.study.tables import markdown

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
_TEMPLATE = Path(__file__).with_name("page.md")
_IN_BFLOAT16 = (
    "Most stored LSTMs were trained by ecgkit 0.3, which rounded the factors of their matrix "
    "products to bfloat16 in training; their weights and scores are float32."
)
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


def _outdated(paper: Path) -> str:
    return "\n\n".join(
        f"> **The results of notebook {file.parent.name[:2]} are outdated.** "
        f"{file.read_text('utf-8')} Run "
        f'`make reproduce PROFILE=paper ONLY={file.parent.name[:2]} SET="retrain=False"`.'
        for file in sorted(paper.glob(f"*/{OUTDATED_FILE}"))
    )


def _precision(paper: Path) -> str:
    """Release 0.3 could train LSTMs with a kernel of its own, and recorded that."""
    files = paper.glob(f"*/{_store.FOLDER}/*/{_store.SETTINGS}")
    machines = [_store.read_settings(file.parent).get("machine", {}) for file in files]
    return _IN_BFLOAT16 * any(machine.get("kernel") == "bfloat16" for machine in machines)


def page(paper: Path) -> str:
    results = [_Result(paper / name) for name in _PAPERS]
    has_leaderboard = (paper / "06_leaderboard" / "leaderboard.csv").exists()
    text = Template(_TEMPLATE.read_text("utf-8")).substitute(
        overview=_overview(paper),
        outdated=_outdated(paper),
        controls=_checklist(results),
        leaderboard=tables.leaderboard(paper) if has_leaderboard else _AWAITED,
        rule=_verdicts.RULE,
        tally=_tally(results),
        precision=_precision(paper),
        papers="\n\n".join(part for result in results for part in result.section()),
    )
    return re.sub(r"\n{3,}", "\n\n", text)


def refreshed(text: str, paper: Path) -> str:
    """The text, with each ``<!-- name -->`` ... ``<!-- /name -->`` block made anew."""
    blocks = tables.BLOCKS | {"study": lambda paper: _overview(paper, "results/")}

    def block(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n{blocks[found[1]](paper)}\n<!-- /{found[1]} -->"

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", block, text, flags=re.S)


def write(results: Path, project: Path) -> None:
    atomic.write_text(results / "README.md", page(results / "paper"))
    for document in [*project.glob("README.md"), *project.glob("docs/*.md")]:
        text = document.read_text("utf-8")
        if (new := refreshed(text, results / "paper")) != text:
            atomic.write_text(document, new)
