"""Writes the pages in ``results/``, and the docs' tables of figures, from the result files.

A notebook gets onto the page by calling ``run.headline``, so nothing here lists the papers.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from ecgkit._utils import atomic
from ecgkit.results import _claims, _store, _verdicts
from ecgkit.results._run import FOUND_FILE, HEADLINE_FILE
from ecgkit.results._verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED
from recipes.study import tables
from recipes.study.tables import markdown

OUTDATED_FILE = "outdated.txt"

_TEMPLATE = Path(__file__).with_name("page.md")
_IN_BFLOAT16 = (
    "Most stored LSTMs were trained with their matrix factors rounded to bfloat16; weights and "
    "scores are float32."
)
_HISTORY_HEADING = """# Verdicts that changed

The study's [tests were fixed after pilots](README.md#the-tests-were-fixed-after-pilots), and
then revised. These are the claims whose verdict differed along the way, with the central ones in
bold. "Now" is the verdict on replication."""
_NAMES = {"reading": str, "database": str}
_MARKS = {REPRODUCED: "✓", NOT_REPRODUCED: "✗", INCONCLUSIVE: "?"}


def _short(sentence: str) -> str:
    """The page says once what its intervals are."""
    return sentence.replace("95 % CI ", "")


@dataclass(frozen=True)
class _Result:
    """What a notebook left in the paper profile. Only a paper's has a ``claim``."""

    folder: Path
    title: str
    claim: str
    found: str
    figure: str
    format_version: int

    @property
    def number(self) -> str:
        return self.folder.name[:2]

    @property
    def claims(self) -> pd.DataFrame:
        table = tables.claims(self.folder)
        return table[~table.is_target]

    def link(self, text: str, start: str = "") -> str:
        return f"[{text}]({start}paper/{self.folder.name}/{self.folder.name}.ipynb)"

    def picture(self) -> str:
        path = f"paper/{self.folder.name}/{self.figure}.png"
        return self.figure and f"![{self.figure}]({path})"


def _results(paper: Path) -> list[_Result]:
    files = sorted(paper.glob(f"*/{HEADLINE_FILE}"))
    finished = (file for file in files if file.parent.suffix != ".unfinished")
    return [_Result(file.parent, **json.loads(file.read_bytes())) for file in finished]


def _overview(results: list[_Result], start: str = "") -> str:
    """A row for each paper. Links begin with ``start``."""
    rows = [(r.link(r.title, start), r.claim, _short(r.found)) for r in results if r.claim]
    return markdown(pd.DataFrame(rows, columns=["Paper", "What it claims", "What we found"]))


def _cell(row: Any) -> str:
    if row.by_interval not in _MARKS:
        return ""
    is_advantage = pd.notna(row.seeds)
    number = f"{round(row.estimate) + 0:+}" if is_advantage else f"{row.estimate:.2g}"
    text = f"{_MARKS[row.by_interval]} {number}" + " dB" * (row.unit == "dB")
    return f"[{text}]" if _claims.TOO_FEW in str(row.why) else text


def _firmness(papers: list[_Result]) -> str:
    """Each central claim's verdict under every reading, on every database, by both averages."""
    rows = []
    for result in papers:
        readings = pd.read_csv(result.folder / "readings.csv", dtype=_NAMES)
        readings = readings[readings.central].fillna({"reading": "", "database": "Paper's data"})
        for claim, of_claim in readings.groupby("claim", sort=False):
            title = f"**{result.number}. {claim}**"
            for reading, cells in of_claim.groupby("reading", sort=False):
                by_database = cells.groupby("database", sort=False)
                row = {name: " / ".join(map(_cell, its.itertuples())) for name, its in by_database}
                rows.append({"Claim": title, "Reading": reading} | row)
                title = ""
    return markdown(pd.DataFrame(rows).fillna(""))


def _controls(papers: list[_Result]) -> str:
    return "\n".join(
        f"{_short(point)} ({result.link(result.number)})"
        for result in papers
        for file in result.folder.glob(FOUND_FILE)
        for point in file.read_text("utf-8").splitlines()
        if point.startswith("- **")
    )


def _tally(papers: list[_Result]) -> str:
    found = [verdict for result in papers for verdict in result.claims.verdict]
    counts = (f"{found.count(name)} {name}" for name in _verdicts.VERDICTS if name in found)
    return f"Of {len(found)} claims, replication gives {', '.join(counts)}."


def _section(result: _Result) -> str:
    claims = result.claims.query("central == 'True'")
    published = (" (published: " + claims.published + ")").where(claims.published != "yes", "")
    table = {
        "Claim": claims.claim + published,
        "We measured": claims.ours.map(_short).str.removesuffix(" comparisons"),
        "Replication": claims.verdict + (": " + claims.why).where(claims.why != "", ""),
    }
    if any(claims.generalisation):
        table["Generalisation"] = claims.generalisation
    scope = result.claims.scope.iloc[0].partition("; ")[2]
    heading = f"### {result.number}. {result.link(result.title)}"
    parts = heading, markdown(pd.DataFrame(table)), scope and f"*{scope}.*", result.picture()
    return "\n\n".join(parts)


def _changed(papers: list[_Result]) -> pd.DataFrame:
    """Each claim that has had more than one verdict."""
    rows = []
    for result in papers:
        planned = _claims.planned(result.number)
        for claim in result.claims.itertuples():
            plan = planned.loc[claim.id]
            history = plan.pilots, plan.first_verdict, claim.verdict
            if len({*"; ".join(history).split("; ")} - {""}) > 1:
                title = f"**{claim.claim}**" if plan.central else claim.claim
                cause = _claims.what_changed(plan, claim.why)
                rows.append((result.link(result.number), title, *history, cause))
    columns = ["Notebook", "Claim", "In pilots", "By the first fixed test", "Now", "What changed"]
    return pd.DataFrame(rows, columns=columns)


def history(paper: Path) -> str:
    table = markdown(_changed([result for result in _results(paper) if result.claim]))
    return f"{_HISTORY_HEADING}\n\n{table}\n\n<!-- Written by `make render`. -->\n"


def leaderboard(paper: Path) -> str:
    template = Template(_TEMPLATE.with_name("leaderboard.md").read_text("utf-8"))
    return template.substitute(tables.leaderboard(paper))


def _on_our_tests(paper: Path) -> dict[str, object]:
    board = tables.board(paper)
    ssd = pd.read_csv(paper / "07_qt_benchmark/scores.csv", index_col="method").ssd
    return {
        "leaderboard": tables.headline(paper, with_networks=True),
        "patients": board.patients.min(),
        "highpass": f"{board.gain['High-pass 0.5 Hz']:.1f}",
        "qt_shipped": f"{ssd['shipped']:.1f}",
        "qt_iir": f"{ssd['iir']:.1f}",
    }


def _other(result: _Result) -> str:
    link = result.link(f"Notebook {result.number}")
    return f"## {result.title}\n\n{_short(result.found)} ({link})\n\n{result.picture()}"


def remedy(outdated: Path) -> str:
    profile, number = outdated.parent.name, outdated.name[:2]
    return f'Run `make reproduce PROFILE={profile} ONLY={number} SET="retrain=False"`.'


def _outdated(paper: Path) -> str:
    return "\n\n".join(
        f"> **The results of notebook {file.parent.name[:2]} are outdated.** "
        f"{file.read_text('utf-8')} {remedy(file.parent)}"
        for file in sorted(paper.glob(f"*/{OUTDATED_FILE}"))
    )


def _precision(paper: Path) -> str:
    """Release 0.3 could train LSTMs with a kernel of its own, and recorded that."""
    files = paper.glob(f"*/{_store.FOLDER}/*/{_store.SETTINGS}")
    machines = [_store.read_settings(file.parent).get("machine", {}) for file in files]
    return _IN_BFLOAT16 * any(machine.get("kernel") == "bfloat16" for machine in machines)


def page(paper: Path) -> str:
    results = _results(paper)
    papers = [result for result in results if result.claim]
    text = Template(_TEMPLATE.read_text("utf-8")).substitute(
        _on_our_tests(paper),
        overview=_overview(papers),
        outdated=_outdated(paper),
        firmness=_firmness(papers),
        controls=_controls(papers),
        tally=_tally(papers),
        precision=_precision(paper),
        papers="\n\n".join(map(_section, papers)),
        changed=len(_changed(papers)),
        others="\n\n".join(_other(result) for result in results if not result.claim),
    )
    return re.sub(r"\n{3,}", "\n\n", text)


def refreshed(text: str, paper: Path) -> str:
    """The text, with each ``<!-- name -->`` ... ``<!-- /name -->`` block made anew."""
    blocks = tables.BLOCKS | {"study": lambda paper: _overview(_results(paper), "results/")}

    def block(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n{blocks[found[1]](paper)}\n<!-- /{found[1]} -->"

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", block, text, flags=re.S)


def write(results: Path, project: Path) -> None:
    atomic.write_text(results / "README.md", page(results / "paper"))
    atomic.write_text(results / "leaderboard.md", leaderboard(results / "paper"))
    atomic.write_text(results / "changed_verdicts.md", history(results / "paper"))
    for document in [*project.glob("README.md"), *project.glob("docs/*.md")]:
        text = document.read_text("utf-8")
        if (new := refreshed(text, results / "paper")) != text:
            atomic.write_text(document, new)
