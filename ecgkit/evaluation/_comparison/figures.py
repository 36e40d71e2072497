"""A comparison's figures. Users' own methods are black."""

from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgkit import plots
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._comparison.tables import title

# Journals ask for TrueType fonts. A dollar sign in a method's name starts no formula.
STYLE: dict[Any, Any] = {"pdf.fonttype": 42, "text.parse_math": False, "font.size": 8}
STYLE |= {"axes.spines.top": False, "axes.spines.right": False}
STYLE |= {"axes.grid": True, "grid.color": "0.92", "axes.axisbelow": True}
_WIDTH = 7.2  # Inches, which is two columns of a journal.


def _ink(name: str, own: Collection[str]) -> str:
    return "black" if name in own else plots.colour(title(name))


def ranking(summary: pd.DataFrame, panels: Mapping[str, str], own: Collection[str]) -> Figure:
    """A row per method, and a panel for each score, with its ``_low`` and ``_high`` if given."""
    figure = Figure((_WIDTH, 0.9 + 0.21 * len(summary)), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (score, label) in zip(axes, panels.items(), strict=True):
        if score.startswith("kept"):
            ax.sharex(axes[1])  # Before anything is drawn, or the first panel sets the limits.
            ax.axvline(100, color="0.6", lw=0.6, zorder=0)
        ends = summary.reindex(columns=[f"{score}_low", f"{score}_high"])
        for row, name in enumerate(summary.index):
            ax.plot(ends.loc[name], [row, row], color=_ink(name, own), lw=1.2)
            ax.plot(summary[score][name], row, "D" if name in own else "o", c=_ink(name, own), ms=4)
        ax.set_xlabel(label)
        if score == "ssd":
            plots.log_axis(ax, "x")
    axes[0].set_yticks(range(len(summary)), summary.index.map(title))
    axes[0].set_ylim(len(summary) - 0.4, -0.6)
    for label, name in zip(axes[0].get_yticklabels(), summary.index, strict=True):
        label.set_fontweight("bold" if name in own else "normal")
    return figure


def gain_by_snr(gains: pd.DataFrame, own: Collection[str]) -> Figure:
    """``gains`` has a row per method, and a column per (noise, level). Each noise gets a panel."""
    kinds = gains.columns.unique(0)
    figure = Figure((_WIDTH, 2.9), layout="constrained")
    axes = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    for ax, kind in zip(axes, kinds, strict=True):
        for (name, row), marker in zip(gains[kind].iterrows(), cycle("Dos^vP"), strict=False):
            ax.plot(row.sort_index(), marker=marker, ms=3.5, lw=1, color=_ink(str(name), own))
        ax.set(title=kind, xlabel="Input SNR (dB)", xticks=gains[kind].columns)
    axes[0].set_ylabel("SNR gain (dB)")
    labels = [title(name) for name in gains.index]
    figure.legend(axes[0].lines, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def example(
    clean: np.ndarray, outputs: Mapping[str, np.ndarray], own: Sequence[str], heading: str
) -> Figure:
    """Up to 5 s of each output, over the clean signal."""
    start = max(len(clean) - 5 * FS, 0) // 2
    shown = slice(start, start + 5 * FS)
    time = np.arange(len(clean[shown])) / FS
    figure = Figure((_WIDTH, 0.7 + 0.95 * len(outputs)), layout="constrained")
    axes = figure.subplots(len(outputs), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, (name, output) in zip(axes, outputs.items(), strict=True):
        ax.plot(time, clean[shown], color="#F4B6B6", lw=2)
        ax.plot(time, output[shown], color=_ink(name, own), lw=0.7)
        ax.set_title(title(name), loc="left", size="medium")
        ax.set(ylabel="mV", xlim=(0, time[-1]))
    axes[-1].set_xlabel("Time (s)")
    figure.suptitle(f"{heading}. The clean signal is pink.", size="medium")
    return figure
