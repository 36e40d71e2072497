"""The report as one PNG: the quality of the whole recording, and each lead's first seconds."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from ecgkit._denoise.quality import Level
from ecgkit._report import tiles, wording
from ecgkit._report.leads import TRACES
from ecgkit._report.report import LEVEL_COLOURS, TRACE_COLOURS, Report

SECONDS = 10
MOST_LEADS = 12
_HIGHEST_FS = 2000
_STRIP_COLUMNS = 1000
_LEAD_INCHES = 5.2
_BAND: dict[str, Any] = {"color": "#56B4E9", "alpha": 0.4, "linewidth": 0}


def _draw_quality(axes: Axes, report: Report, count: int) -> None:
    levels, seconds = report.quality.levels.T[:count], report.length / report.quality.fs
    cuts = np.arange(0, levels.shape[1], -(-levels.shape[1] // _STRIP_COLUMNS))
    colours = np.array([to_rgb(colour) for colour in LEVEL_COLOURS])
    unit, size = ("s", 1) if seconds < 300 else ("min", 60) if seconds < 7200 else ("h", 3600)
    axes.imshow(
        colours[np.maximum.reduceat(levels, cuts, axis=1)],
        aspect="auto",
        interpolation="nearest",
        extent=(0, seconds / size, count - 0.5, -0.5),
    )
    axes.hlines(np.arange(count - 1) + 0.5, 0, seconds / size, color="white", lw=2)
    axes.set_yticks(range(count), report.quality.names[:count])
    summaries = map(wording.levels, report.quality.level_fractions()[:count])
    axes.secondary_yaxis("right").set_ticks(range(count), list(summaries), size=9)
    axes.set_title("Signal quality over the whole recording", loc="left")
    axes.xaxis.set_major_formatter(lambda time, _: f"{time:g} {unit}")


def _paper(axes: Axes, square: float) -> None:
    span = np.ptp(axes.get_ylim())
    labelled = next(n for n in (1, 2, 4, 10) if span / square / n < 8)
    axes.yaxis.set_major_locator(MultipleLocator(square))
    axes.yaxis.set_major_formatter(
        lambda value, _: "" if round(value / square) % labelled else f"{value:.9g}"
    )
    axes.xaxis.set_major_locator(MultipleLocator(0.2))
    axes.xaxis.set_major_formatter(
        lambda time, _: f"{time:.0f}" if abs(time - round(time)) < 0.01 else ""
    )
    axes.grid(True, color="#F0B0B0", lw=0.6)
    axes.tick_params(length=0, labelsize=8)
    axes.set(facecolor="#FFFAFA", axisbelow=True)


def _first_seconds(report: Report) -> slice:
    """From the first segment in which any lead has samples."""
    present = np.any([np.isfinite(each.extremes[0, 0]) for each in report.measured], axis=0)
    start = int(report.quality.edges[present.argmax()])
    return slice(start, start + int(SECONDS * report.quality.fs))


def _draw_traces(axes: dict[str, Axes], report: Report, index: int) -> None:
    """The three traces share one scale, which is chosen to hold all of them."""
    lead, fs, span = report.leads[index], report.quality.fs, _first_seconds(report)
    skip, unit = int(np.ceil(fs / _HIGHEST_FS)), lead.unit or "file units"
    raw, cleaned, *std = tiles.thinned(lead.rows(span), skip)
    time, present = (span.start + skip * np.arange(len(raw))) / fs, np.isfinite(raw)
    raw = raw - (np.median((raw - cleaned)[present]) if present.any() else 0)
    traces, square = np.array([raw, cleaned, raw - cleaned]), report.squares[index]
    reach = min(square, report.amplitudes[index] / 2)
    low, high = traces[:, present].min(initial=-reach), traces[:, present].max(initial=reach)
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
    while high - low > 50 * square:
        square *= 10
    for name, values in zip(TRACES, traces, strict=True):
        axes[name].plot(time, values, color=TRACE_COLOURS[name], lw=0.9)
        axes[name].set(ylabel=f"{name.title()} ({unit})", xlim=time[[0, -1]], ylim=(low, high))
        _paper(axes[name], square)
    axes["raw"].set_title(lead.name, loc="left", weight="bold")
    axes["raw"].set_title(f"Large square: 0.2 s by {square:g} {unit}", loc="right", size=8)
    axes["removed"].set_xlabel("Time (s)")
    for mark in report.quality.marks:
        if mark.lead == index and mark.onset < time[-1]:
            stop, colour = mark.onset + mark.duration, LEVEL_COLOURS[mark.level]
            axes["cleaned"].axvspan(mark.onset, stop, color=colour, alpha=0.15, lw=0)
    if std:
        band = np.minimum(2 * std[0], high - low)
        axes["cleaned"].fill_between(time, cleaned - band, cleaned + band, **_BAND)


def _draw_lead(figure: SubFigure, report: Report, index: int) -> None:
    mosaic: Any = [[name, "spectrum"] for name in TRACES]
    axes: Any = figure.subplot_mosaic(mosaic, width_ratios=[4, 1])
    _draw_traces(axes, report, index)
    hertz, decibels = report.measured[index].spectra.decibels()
    for power, name in zip(decibels, TRACES, strict=False):
        axes["spectrum"].plot(hertz, power, color=TRACE_COLOURS[name], lw=0.7, label=name.title())
    axes["spectrum"].set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
    axes["spectrum"].legend(loc="upper right")


def draw(report: Report) -> Figure:
    count = min(len(report.leads), MOST_LEADS)
    limit = [f"The first {count} leads are shown."] if count < len(report.leads) else []
    facts = [f"{report.title}: {report.facts} Research software, not a medical device.", *limit]
    paragraphs = [" ".join(report.opening), " ".join([*facts, *report.notes])]
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 135)]
    heights = [0.8 + 0.25 * count, *[_LEAD_INCHES] * count]
    keys = [
        Patch(color=LEVEL_COLOURS[level], label=f"{level.label}: {wording.MEANINGS[level]}")
        for level in Level
    ]
    if len(report.leads[0].sources) > 2:
        keys.append(Patch(label="uncertainty: two standard deviations either way", **_BAND))
    with mpl.rc_context({"text.parse_math": False}):  # A file's labels are text, never formulas.
        figure = Figure(figsize=(13, 0.7 + 0.22 * len(lines) + sum(heights)), layout="constrained")
        figure.suptitle("\n".join(lines), x=0.01, ha="left")
        top, *parts = figure.subfigures(count + 1, 1, False, hspace=0, height_ratios=heights).flat
        _draw_quality(top.subplots(), report, count)
        for index, part in enumerate(parts):
            _draw_lead(part, report, index)
        figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def write(path: Path, report: Report) -> None:
    draw(report).savefig(path, dpi=110, format="png")
