"""Writes ``results/README.md``, and the docs' tables of figures, from the result files."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd

from ecgkit._utils import atomic

# Each notebook's title, and the figure that tells most.
_NOTEBOOKS = {
    "00_signals_and_noise": ("Signals and noise", "synthetic_and_real"),
    "01_antczak_stacked_lstm": ("Antczak 2018, v1: stacked LSTMs", "figure4_mixes"),
    "02_antczak_pretraining": ("Antczak 2018, v2: pretraining", "figure7_pretrained_or_not"),
    "03_nonyelu_ublstm": ("Nonyelu et al.: the UBLSTM", "fixed_and_random_phase"),
    "04_eurasto_autoencoder": ("Eurasto 2022: an autoencoder", "figure5_example"),
    "05_keshavarzi_rnn_svr": ("Keshavarzi: RNN against SVR, on synthetic ECG", "figure3_example"),
    "06_leaderboard": ("Every method on one test", "leaderboard"),
    "07_qt_benchmark": ("The QT baseline-wander benchmark", "against_published"),
    "08_clinical_fidelity": ("Does the diagnosis survive?", "waves"),
}
_INTRODUCTION = """# Which claims hold

`make reproduce PROFILE=paper` writes this page from the files in [paper/](paper/). "Published" is a
paper's own figure; "ours" comes from the notebook, with a 95 % bootstrap interval in brackets.
A difference whose interval holds zero is no win. Claims marked "ecgkit" are our own targets.
"""
_BUDGET_NOTE = """The papers' models share one short training budget, stated in their claims below.
It favours small models. The shipped U-Net had far more time and data, so its row does not compare
architectures."""
_FINDINGS = "## What we found"
_SHIPPED, _FILTER = "U-Net (shipped)", "Butterworth 0.5-40 Hz"


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    return "\n".join("| " + " | ".join(str(cell) for cell in row) + " |" for row in rows)


def _fixed(values: pd.Series, decimals: int = 1) -> pd.Series:
    return values.map(
        lambda v: (
            "" if np.isnan(v) else "∞" if np.isinf(v) else f"{round(v, decimals) + 0:,.{decimals}f}"
        )
    )


def _leaderboard(paper: Path, only: tuple[str, ...] = ()) -> pd.DataFrame:
    board = pd.read_csv(paper / "06_leaderboard/leaderboard.csv")
    board = board[board.method.isin(only)] if only else board
    interval = " [" + _fixed(board.low) + ", " + _fixed(board.high) + "]"
    return pd.DataFrame(
        {
            "Method": board.method,
            "Mean SNR gain, dB": _fixed(board.gain) + interval,
            **{kind: _fixed(board[kind]) for kind in ("bw", "ma", "em", "white", "mix")},
            "No noise: SNR, dB": _fixed(board.no_noise_snr),
            "Parameters": _fixed(board.parameters, 0),
            "Times real time": _fixed(board.times_real_time.round(-1), 0),
        }
    )


def _headline(paper: Path) -> str:
    board = _leaderboard(paper, (_SHIPPED, _FILTER, "NeuroKit2 ecg_clean"))
    return _markdown(board[["Method", "Mean SNR gain, dB", "No noise: SNR, dB"]])


def _benchmark(paper: Path) -> str:
    ours, theirs = (
        pd.read_csv(paper / f"07_qt_benchmark/{name}.csv", index_col="method")
        for name in ("scores", "published")
    )
    rows = {
        "Our architecture, trained for the benchmark": ours.loc["unet"],
        "MECG-E, as published": theirs.loc["MECG-E"],
    }
    titles = {"ssd": "SSD", "mad": "MAD", "prd": "PRD, %", "cosine": "Cosine"}
    return _markdown(
        pd.DataFrame(
            [
                {"Method": name} | {title: f"{row[score]:.3f}" for score, title in titles.items()}
                for name, row in rows.items()
            ]
        )
    )


def _targets(paper: Path) -> str:
    claims = pd.concat(
        pd.read_csv(paper / name / "claims.csv", dtype=str)
        for name in ("06_leaderboard", "08_clinical_fidelity")
    )
    own = claims[claims.claim.str.startswith("ecgkit: ")]
    targets = own.claim.str.removeprefix("ecgkit: ").map(lambda text: text[0].upper() + text[1:])
    met = own.verdict.map({"reproduced": "yes", "not reproduced": "**no**"})
    return _markdown(pd.DataFrame({"Target": targets, "Measured": own.ours, "Met": met}))


def _fidelity(paper: Path) -> str:
    measures = [
        ("r_peaks", "sensitivity", "R peaks found, %", 1),
        ("r_peaks", "precision", "Found peaks that are real, %", 1),
        ("waves", "qrs_percent", "QRS height error, p95, %", 1),
        ("waves", "st_uv", "ST level error, p95, µV", 0),
        ("waves", "p_uv", "P height error, p95, µV", 0),
        ("waves", "t_uv", "T height error, p95, µV", 0),
        ("st_shift", "every_beat", "ST shift in every beat: median kept, %", 0),
        ("st_shift", "three_beats", "ST shift in three beats: median kept, %", 0),
        ("ventricular_beats", "kept", "Ventricular beats within 20 % of their height, %", 1),
        ("pauses", "broken", "Pauses in which a beat is detected, %", 0),
        ("synthetic_fibrillation", "median", "Synthetic fibrillation: median kept, %", 0),
        ("rhythm", "p_added_p95_uv", "P height added in AF, p95, µV", 0),
        ("rhythm", "f1", "Rhythm classifier's F1", 2),
    ]
    rows = []
    for file, column, title, decimals in measures:
        table = pd.read_csv(
            paper / f"08_clinical_fidelity/{file}.csv", index_col=["method", "level"]
        )
        ours, filtered = (
            _fixed(table[column][method], decimals) for method in ("U-Net", "Band-pass")
        )
        rows.append({"U-Net (band-pass)": title, **(ours + " (" + filtered + ")")})
    return _markdown(pd.DataFrame(rows))


def _speed(paper: Path) -> str:
    table = pd.read_csv(paper / "bench.csv")
    table["value"] = table.value.map("{:g}".format)
    return _markdown(table.rename(columns=str.capitalize))


_BLOCKS = {
    "headline": _headline,
    "benchmark": _benchmark,
    "targets": _targets,
    "fidelity": _fidelity,
    "speed": _speed,
}


def _findings(notebook: Path) -> str:
    """The text of the notebook's "What we found" cell, if it has one."""
    cells = (cell.source for cell in nbformat.read(notebook, as_version=4).cells)
    found = next((source for source in cells if source.startswith(_FINDINGS)), "")
    return found.partition("\n")[2].strip()


def _section(paper: Path, name: str) -> tuple[dict[str, object], str]:
    """A notebook's row in the overview, and its section."""
    title, figure = _NOTEBOOKS[name]
    if not (paper / name / "claims.csv").exists():
        return {"Notebook": f"{name[:2]} {title}: *not yet run at full size*"}, ""
    claims = pd.read_csv(paper / name / "claims.csv", dtype=str)
    run = json.loads((paper / name / "run.json").read_text())
    counts = {
        verdict.capitalize(): str((claims.verdict == verdict).sum())
        for verdict in ("reproduced", "not reproduced", "not testable")
    }
    claims["verdict"] = claims.verdict.replace("not reproduced", "**not reproduced**")
    parts = [
        f"## {name[:2]} {title}",
        f"[Notebook](paper/{name}/{name}.ipynb), [all files](paper/{name}/). Seed "
        f"{run['seed']}, {run['hardware']['cores']} cores ({run['hardware']['processor']}).",
        _findings(paper / name / f"{name}.ipynb"),
        *([_BUDGET_NOTE, _markdown(_leaderboard(paper))] if name.startswith("06") else []),
        f"![{title}](paper/{name}/{figure}.png)",
        _markdown(claims[["claim", "published", "ours", "verdict"]].rename(columns=str.capitalize)),
    ]
    return {"Notebook": f"{name[:2]} {title}", **counts}, "\n\n".join(filter(None, parts))


def page(paper: Path) -> str:
    rows, sections = zip(*(_section(paper, name) for name in _NOTEBOOKS), strict=True)
    return (
        "\n\n".join(
            filter(None, [_INTRODUCTION.rstrip(), _markdown(pd.DataFrame(rows)), *sections])
        )
        + "\n"
    )


def refreshed(text: str, paper: Path) -> str:
    """The text, with each ``<!-- name -->`` ... ``<!-- /name -->`` block made anew."""

    def block(found: re.Match[str]) -> str:
        try:
            return f"<!-- {found[1]} -->\n{_BLOCKS[found[1]](paper)}\n<!-- /{found[1]} -->"
        except FileNotFoundError:
            return found[0]

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", block, text, flags=re.S)


def write(results: Path, project: Path) -> None:
    atomic.write_text(results / "README.md", page(results / "paper"))
    for document in [*project.glob("README.md"), *project.glob("docs/*.md")]:
        text = document.read_text("utf-8")
        if (new := refreshed(text, results / "paper")) != text:
            atomic.write_text(document, new)


if __name__ == "__main__":
    write(Path("results"), Path())
