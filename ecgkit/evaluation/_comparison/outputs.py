"""A comparison as the cells of its tables, as LaTeX, and as a figure."""

import re
import textwrap
from collections.abc import Collection
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgkit import plots
from ecgkit._utils import atomic
from ecgkit.baselines._catalog import ENTRIES

# Each score's heading, and its number of decimals.
_COLUMNS = {
    "gain": ("SNR gain (dB)", 1),
    "rmse": ("RMSE (mV)", 3),
    "prd": ("PRD (%)", 1),
    "correlation": ("Correlation", 3),
    "kept_light": ("Abnormality kept, light noise (%)", 0),
    "kept_heavy": ("Abnormality kept, heavy noise (%)", 0),
    "r_peak_f1": ("R-peak F1 (%)", 1),
}
_HEADING_WIDTH = 15
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {char: f"\\{char}" for char in "&%$#_{}"}


def title(name: str) -> str:
    return (
        ENTRIES[name].title if name in ENTRIES else "Noisy input" if name == "noisy input" else name
    )


def _with_interval(table: pd.DataFrame, column: str, decimals: int) -> list[str]:
    def shown(mean: float, low: float, high: float) -> str:
        mean_text, *ends = (f"{round(x, decimals) + 0:.{decimals}f}" for x in (mean, low, high))
        if np.isnan(mean):
            return ""
        return f"{mean_text} ({', '.join(ends)})" if np.isfinite([low, high]).all() else mean_text

    return [*map(shown, table[column], table[f"{column}_low"], table[f"{column}_high"])]


def score_cells(summary: pd.DataFrame) -> pd.DataFrame:
    present = {name: style for name, style in _COLUMNS.items() if name in summary}
    cells = {heading: _with_interval(summary, name, n) for name, (heading, n) in present.items()}
    return pd.DataFrame({"Method": summary.index.map(title), **cells})


def test_cells(summary: pd.DataFrame) -> pd.DataFrame:
    others = summary.dropna(subset="difference")
    p = ["" if np.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}" for p in others.p_holm]
    cells = {"Extra SNR gain (dB)": _with_interval(others, "difference", 2), "p (Holm)": p}
    return pd.DataFrame({"Against": others.index.map(title), **cells})


def _escaped(text: str) -> str:
    return re.sub(r"(?<![\w}])-(?=\d)", "$-$", "".join(_LATEX.get(char, char) for char in text))


def _stacked(heading: str) -> str:
    lines = textwrap.wrap(heading, _HEADING_WIDTH, break_on_hyphens=False)
    return r"\shortstack[r]{" + r"\\".join(map(_escaped, lines)) + "}"


def _with_small_interval(cell: str) -> str:
    return re.sub(r" (\([^(]*\d, [^(]*\))$", r" {\\scriptsize\1}", _escaped(cell))


def latex(caption: str, cells: pd.DataFrame, label: str, own: Collection[str] = ()) -> str:
    """A table that fits the page, with ``own`` methods in bold. It needs booktabs and graphicx."""
    rows = [[*map(_stacked, cells)]]
    for name, *scores in cells.to_numpy():
        shown = rf"\textbf{{{_escaped(name)}}}" if name in own else _escaped(name)
        rows.append([shown, *map(_with_small_interval, scores)])
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{l{'r' * (cells.shape[1] - 1)}}}", r"\toprule", head, r"\midrule"]
    lines += [*body, r"\bottomrule", r"\end{tabular}"]
    if cells.shape[1] > 4:
        scaled = r"\setlength{\tabcolsep}{3pt}\resizebox{\linewidth}{!}{%"
        lines = [scaled, *lines[:-1], lines[-1] + "}"]
    caption = _escaped(caption).replace(r" \%", r"~\%")
    opening = [r"\begin{table*}", r"\centering", rf"\caption{{{caption}}}"]
    opening += [rf"\label{{{label}}}", r"\smallskip"]
    return "\n".join([*opening, *lines, r"\end{table*}", ""])


def figure(summary: pd.DataFrame, own: Collection[str] = ()) -> Figure:
    """Each method's SNR gain, and what it keeps of its worst finding. ``own`` are in bold."""
    panels = {"gain": "SNR gain (dB)", "kept_light": "Light noise", "kept_heavy": "Heavy noise"}
    panels = {name: text for name, text in panels.items() if name in summary}
    drawing = Figure((7.2, 0.9 + 0.21 * len(summary)), layout="constrained")
    axes = drawing.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax in axes[2:]:
        ax.sharex(axes[1])
    for ax, (name, text) in zip(axes, panels.items(), strict=True):
        for row, (method, scores) in enumerate(summary.iterrows()):
            ink = "black" if method in own else plots.colour(title(str(method)))
            ax.plot(scores[[f"{name}_low", f"{name}_high"]], [row, row], color=ink, lw=1.2)
            ax.plot(scores[name], row, "D" if method in own else "o", color=ink, ms=4)
        ax.set_xlabel(
            text if name == "gain" else f"{text}: least\npreserved abnormality (%)", size=8
        )
        ax.axvline(0 if name == "gain" else 100, color="0.6", lw=0.6, zorder=0)
        ax.tick_params(labelsize=8)
        ax.grid(color="0.92")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_yticks(range(len(summary)), summary.index.map(title), parse_math=False)
    axes[0].set_ylim(len(summary) - 0.4, -0.6)
    for label, method in zip(axes[0].get_yticklabels(), summary.index, strict=True):
        label.set_fontweight("bold" if method in own else "normal")
    return drawing


def save_figure(drawing: Figure, path: Path) -> None:
    # Journals ask for TrueType fonts.
    with atomic.replacing(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        drawing.savefig(draft, dpi=200)
