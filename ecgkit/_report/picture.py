"""The report as one PNG: for each lead, its first seconds, its quality and its spectra."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from ecgkit._denoise import quality
from ecgkit._report.summary import Lead

SECONDS = 10
MOST_LEADS = 12
_SQUARES = 7.5  # The height of a trace's panel, in large squares that are square.
_BAND: dict[str, Any] = {"color": "#56B4E9", "alpha": 0.4, "linewidth": 0}
_INK = {"Raw": "#444444", "Cleaned": "#0072B2", "Removed": "#8A5A00"}


def _paper(axes: Axes, lead: Lead, values: np.ndarray) -> None:
    """ECG paper around a trace. One that would not fit is squeezed, never cropped."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    span, square = max(_SQUARES * lead.square / lead.magnified, 1.06 * (high - low)), lead.square
    while span > 50 * square:
        square *= 10
    axes.set(facecolor="#FFFAFA", ylim=((low + high - span) / 2, (low + high + span) / 2))
    axes.set_title(
        f"Large square: 0.2 s by {square:g} {lead.unit or 'file units'}", loc="right", size=8, pad=2
    )
    labelled = next(n for n in (1, 2, 4, 10) if span / square / n < 9)
    axes.yaxis.set_major_locator(MultipleLocator(square))
    axes.yaxis.set_major_formatter(
        lambda value, _: "" if round(value / square) % labelled else f"{value:.9g}"
    )
    if span < 16 * square:
        axes.yaxis.set_minor_locator(MultipleLocator(square / 5))
    axes.xaxis.set_major_locator(MultipleLocator(0.2))
    axes.xaxis.set_major_formatter(
        lambda time, _: f"{time:.0f}" if abs(time - round(time)) < 0.01 else ""
    )
    axes.vlines(
        np.arange(*axes.get_xlim(), 0.04), *axes.get_ylim(), color="#FBE3E3", lw=0.4, zorder=0
    )
    axes.grid(True, color="#F0B0B0", lw=0.6)
    axes.grid(True, which="minor", axis="y", color="#FBE3E3", lw=0.4)
    axes.tick_params(which="both", length=0, labelsize=8)
    axes.set_axisbelow(True)


def _draw_strip(axes: Axes, lead: Lead) -> None:
    worst = np.maximum.reduceat(
        lead.states, np.arange(0, len(lead.states), -(-len(lead.states) // 1000))
    )
    unit, size = ("s", 1) if lead.seconds < 7200 else ("hours", 3600)
    axes.imshow(
        [worst],
        cmap=ListedColormap(quality.COLOURS),
        vmin=0,
        vmax=len(quality.COLOURS) - 1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, lead.seconds / size, 0, 1),
    )
    unreliable = quality.percent(quality.fractions(lead.states)[1:].sum())
    axes.set_title(f"{lead.name}: {unreliable} of the whole recording is unreliable", loc="left")
    axes.set_yticks([])
    axes.xaxis.set_major_formatter(lambda time, _: f"{time:g} {unit}")


def _draw_traces(axes: dict[str, Axes], lead: Lead) -> None:
    excerpt = next((e for e in lead.excerpts if np.isfinite(e.raw).any()), lead.excerpts[0])
    first = int(np.isfinite(excerpt.raw).argmax() // lead.fs * lead.fs)
    shown = slice(first, first + int(SECONDS * lead.fs))
    raw, cleaned = excerpt.raw[shown], excerpt.cleaned[shown]
    time = excerpt.start + (first + np.arange(len(raw))) / lead.fs
    for name, values in zip(_INK, (raw, cleaned, raw - cleaned), strict=True):
        axes[name].plot(time, values, color=_INK[name], lw=0.9)
        axes[name].set(ylabel=f"{name} ({lead.unit or 'file units'})", xlim=(time[0], time[-1]))
        _paper(axes[name], lead, values)
    axes["Removed"].set_xlabel("Time (s)")

    bottom, top = axes["Cleaned"].get_ylim()
    if excerpt.std is not None:
        reach = np.minimum(2 * excerpt.std[shown], top - bottom)
        axes["Cleaned"].fill_between(time, cleaned - reach, cleaned + reach, **_BAND)
    states = lead.states[np.minimum(time // quality.SECONDS, len(lead.states) - 1).astype(int)]
    if (silent := states == quality.NO_HEARTBEAT).any():
        colour = quality.COLOURS[quality.NO_HEARTBEAT]
        axes["Cleaned"].fill_between(time, bottom, top, silent, color=colour, alpha=0.13, lw=0)


def _draw_lead(figure: SubFigure, lead: Lead) -> None:
    mosaic = [["strip", "strip"], *([name, "spectrum"] for name in _INK)]
    axes = figure.subplot_mosaic(mosaic, width_ratios=[4, 1], height_ratios=[0.2, 1, 1, 1])  # type: ignore[arg-type]
    _draw_strip(axes["strip"], lead)
    _draw_traces(axes, lead)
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
        figure = Figure(figsize=(13, 1.2 + 6.2 * len(shown)), layout="constrained")
        figure.suptitle(f"{title}\n{facts} Research software, not a medical device.")
        for part, lead in zip(
            figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True
        ):
            _draw_lead(part, lead)
        keys = [
            Patch(color=colour, label=meaning)
            for colour, meaning in zip(quality.COLOURS, leads[0].meanings, strict=False)
        ]
        if leads[0].excerpts[0].std is not None:
            keys.append(Patch(label="twice the likely error, either way", **_BAND))
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def write(path: Path, leads: list[Lead], title: str, facts: str) -> None:
    draw(leads, title, facts).savefig(path, dpi=110, format="png")
