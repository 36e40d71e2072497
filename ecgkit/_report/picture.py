"""The report as one PNG: for each lead, its first seconds, its quality and its spectra."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import AutoMinorLocator, MaxNLocator, MultipleLocator

from ecgkit._report import quality
from ecgkit._report.summary import Lead

SECONDS = 10
MOST_LEADS = 12
_INK = {"Raw": "#444444", "Cleaned": "#0072B2", "Removed": "#8A5A00"}


def _paper(axes: Axes, lead: Lead, middle: float, reach: float) -> None:
    axes.set(facecolor="#FFFAFA", ylim=(middle - reach, middle + reach))
    standard = lead.unit == "mV" and 0.5 < reach < 4
    axes.yaxis.set_major_locator(
        MultipleLocator(0.5) if standard else MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    axes.xaxis.set_major_locator(MultipleLocator(0.2))
    axes.xaxis.set_major_formatter(
        lambda time, _: f"{time:.0f}" if abs(time - round(time)) < 0.01 else ""
    )
    axes.yaxis.set_minor_locator(AutoMinorLocator(5))
    axes.vlines(
        np.arange(*axes.get_xlim(), 0.04), *axes.get_ylim(), color="#FBE3E3", lw=0.4, zorder=0
    )
    axes.grid(True, color="#F0B0B0", lw=0.6)
    axes.grid(True, which="minor", axis="y", color="#FBE3E3", lw=0.4)
    axes.tick_params(which="both", length=0, labelsize=8)
    axes.set_axisbelow(True)


def _draw_lead(figure: SubFigure, lead: Lead) -> None:
    mosaic = [["strip", "strip"], *([name, "spectrum"] for name in _INK)]
    axes = figure.subplot_mosaic(mosaic, width_ratios=[4, 1], height_ratios=[0.2, 1, 1, 1])  # type: ignore[arg-type]
    excerpt = next((e for e in lead.excerpts if np.isfinite(e.raw).any()), lead.excerpts[0])
    first = int(np.isfinite(excerpt.raw).argmax() // lead.fs * lead.fs)
    raw, cleaned = (
        x[first : first + int(SECONDS * lead.fs)] for x in (excerpt.raw, excerpt.cleaned)
    )
    time = excerpt.start + (first + np.arange(len(raw))) / lead.fs
    traces = dict(zip(_INK, (raw, cleaned, raw - cleaned), strict=True))
    ends = {
        name: np.nanquantile(x, [0.003, 0.997]) if np.isfinite(x).any() else np.zeros(2)
        for name, x in traces.items()
    }
    reach = float(np.clip(0.72 * np.ptp(ends["Raw"]), 0.7 * lead.height, 2.5 * lead.height))
    for name, values in traces.items():
        axes[name].plot(time, values, color=_INK[name], lw=0.9)
        axes[name].set(ylabel=f"{name} ({lead.unit or 'file units'})", xlim=(time[0], time[-1]))
        _paper(axes[name], lead, ends[name].mean(), reach)
    axes["Removed"].set_xlabel("Time (s)")

    worst = np.maximum.reduceat(
        lead.states, np.arange(0, len(lead.states), -(-len(lead.states) // 1000))
    )
    unit, size = ("s", 1) if lead.seconds < 7200 else ("hours", 3600)
    axes["strip"].imshow(
        [worst],
        cmap=ListedColormap(quality.COLOURS),
        vmin=0,
        vmax=3,
        aspect="auto",
        interpolation="nearest",
        extent=(0, lead.seconds / size, 0, 1),
    )
    axes["strip"].set_title(f"{lead.name}: quality of the whole recording ({unit})", loc="left")
    axes["strip"].set_yticks([])
    for spectrum, name, colour in zip(
        lead.spectra_db, ("Raw", "Cleaned"), ("#999999", _INK["Cleaned"]), strict=True
    ):
        axes["spectrum"].plot(
            lead.hertz[lead.hertz <= 200],
            spectrum[lead.hertz <= 200],
            color=colour,
            lw=0.9,
            label=name,
        )
    axes["spectrum"].set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
    axes["spectrum"].legend()


def draw(leads: list[Lead], title: str, facts: str) -> Figure:
    shown = leads[:MOST_LEADS]
    if len(shown) < len(leads):
        facts += f" The first {MOST_LEADS} leads are shown."
    with mpl.rc_context({"text.parse_math": False}):  # A file's labels are text, never formulas.
        figure = Figure(figsize=(13, 1 + 5.6 * len(shown)), layout="constrained")
        figure.suptitle(f"{title}\n{facts} Research software, not a medical device.")
        for part, lead in zip(
            figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True
        ):
            _draw_lead(part, lead)
        keys = [
            Patch(color=colour, label=meaning)
            for colour, meaning in zip(quality.COLOURS, quality.MEANINGS, strict=True)
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


def write(path: Path, leads: list[Lead], title: str, facts: str) -> None:
    draw(leads, title, facts).savefig(path, dpi=110, format="png")
