"""The report as one HTML file, with its data, style and scripts inside."""

import math
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ecgkit._denoise import quality
from ecgkit._denoise.assessment import LARGEST_ERROR
from ecgkit._denoise.quality import Level
from ecgkit._report import tiles, wording
from ecgkit._report.leads import TRACES
from ecgkit._report.packing import packed
from ecgkit._report.report import LEVEL_COLOURS, TRACE_COLOURS, Report

_SCRIPTS = "data times paper rows overview spectrum view navigation calipers printing controls"
_OUTLINE_BINS = 150_000  # Over all leads.
_STEPS = 500  # Traces are rounded to this many steps per QRS amplitude.
_STD_HZ = 50  # The uncertainty band is smooth, so only its maxima are stored, at this rate.


def _step(cleaned: np.ndarray, fs: float, amplitude: float) -> float:
    """Finer than usual in a tile with a quiet part, such as a pause."""
    cuts = np.arange(0, len(cleaned), round(quality.SECONDS * fs))
    ranges = np.fmax.reduceat(cleaned, cuts) - np.fmin.reduceat(cleaned, cuts)
    return float(max(ranges[ranges > 0].min(initial=amplitude), amplitude / 10)) / _STEPS


def _packed_tiles(report: Report, layout: tiles.Tiles, std_skip: int) -> Iterator[tuple[int, Any]]:
    for tile in layout.stored:
        leads = []
        for lead, amplitude in zip(report.leads, report.amplitudes, strict=True):
            raw, cleaned, *std = tiles.thinned(lead.rows(layout.span(tile)), layout.skip)
            step = _step(cleaned, report.quality.fs / layout.skip, amplitude)
            # The std may be infinite, and a band wider than this fills the paper anyway.
            cuts = np.arange(0, len(raw), std_skip)
            bands = [np.minimum(np.fmax.reduceat(each, cuts), 20 * amplitude) for each in std]
            leads.append([packed(values, step) for values in (raw, cleaned, *bands)])
        yield tile, leads


def _row_limits(report: Report, index: int) -> np.ndarray:
    """TRACES x (lowest, highest): room for nearly every usable beat, and for ordinary noise."""
    present = np.isfinite(report.measured[index].extremes[0, 0])
    if not present.any():
        return np.zeros((len(TRACES), 2))
    lows, highs = report.measured[index].extremes[:, :, present].swapaxes(0, 1)
    usable = report.quality.levels[present, index] != Level.UNUSABLE
    low = np.percentile(lows[1, usable | ~usable.any()], 1, method="lower")
    high = np.percentile(highs[1, usable | ~usable.any()], 99, method="higher")
    cuts = np.arange(0, present.sum(), 10 // quality.SECONDS)
    spans = np.maximum.reduceat(highs, cuts, 1) - np.minimum.reduceat(lows, cuts, 1)
    heights = np.percentile(spans, 98, axis=1, method="higher")
    heights = heights.clip([high - low, high - low, 0], high - low + 3 * report.amplitudes[index])
    middle, offset = (low + high) / 2, np.median(lows[2] + highs[2]) / 2
    return np.array([[middle + offset], [middle], [offset]]) + np.outer(heights, [-0.5, 0.5])


def _lead(report: Report, index: int, merged: int) -> dict[str, Any]:
    lead, measured = report.leads[index], report.measured[index]
    amplitude, cuts = report.amplitudes[index], np.arange(0, len(report.quality.levels), merged)
    outline = {
        trace: [
            packed(end.reduceat(values, cuts), 10 * amplitude / _STEPS)
            for end, values in zip((np.fmin, np.fmax), extremes, strict=True)
        ]
        for trace, extremes in zip(TRACES, measured.extremes, strict=True)
    }
    hertz, decibels = measured.spectra.decibels()
    return {
        "name": lead.name,
        "unit": lead.unit,
        "amplitude": amplitude,
        "square": report.squares[index],
        "rows": dict(zip(TRACES, _row_limits(report, index).tolist(), strict=True)),
        "outline": outline,
        "highestHz": hertz.max(initial=0),
        "spectra": [packed(each, 0.1) for each in decibels if len(each) and measured.amplitude],
    }


def _data(report: Report, layout: tiles.Tiles, std_skip: int) -> dict[str, Any]:
    rated, texts = report.quality, dict[str, int]()
    merged = math.ceil(rated.levels.size / _OUTLINE_BINS)
    marks = []
    for mark in rated.marks:
        advice = f"; check the {mark.electrode} electrode" if mark.electrode else ""
        text = texts.setdefault(f"{mark.level.label}: {mark.cause.label}{advice}", len(texts))
        times = round(mark.onset, 2), round(mark.onset + mark.duration, 2)
        marks.append([*times, mark.lead, int(mark.level), text])
    return {
        "seconds": report.length / rated.fs,
        "fs": rated.fs / layout.skip,
        "tileSize": layout.size // layout.skip,
        "tileCount": layout.count,
        "storedTiles": layout.stored,
        "stdSkip": std_skip,
        "segmentSeconds": quality.SECONDS,
        "outlineSeconds": merged * quality.SECONDS,
        "levelColours": LEVEL_COLOURS,
        "traceColours": TRACE_COLOURS,
        "marks": marks,
        "markTexts": list(texts),
        "worst": layout.worst,
        "leads": [_lead(report, index, merged) for index in range(len(report.leads))],
    }


def _error(error: float) -> str:
    if error == np.inf:
        return "no signal"
    return f"{100 * error:.1f} %" + " or more" * math.isclose(error, LARGEST_ERROR, rel_tol=1e-3)


def _table(report: Report) -> list[dict[str, Any]]:
    fractions, errors = report.quality.level_fractions(), report.quality.lead_errors
    return [
        {
            "name": lead.name,
            "summary": wording.levels(fractions[index]),
            "levels": [quality.percent(fraction) for fraction in fractions[index]],
            "error": _error(errors[index]),
            "removed": [
                f"{rms:,.3f} mV" if lead.unit == "mV" else f"{rms:.3g} {lead.unit}"
                for rms in report.removed[index].values()
            ],
        }
        for index, lead in enumerate(report.leads)
    ]


def write(path: Path, report: Report) -> None:
    def asset(name: str) -> str:
        return (resources.files(__package__) / "assets" / name).read_text("utf-8")

    layout = tiles.choose(report.quality, report.full)
    std_skip = max(1, round(report.quality.fs / layout.skip / _STD_HZ))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pieces = environment.from_string(asset("page.html")).generate(
        report=report,
        layout=layout,
        tile_seconds=tiles.SECONDS,
        has_band=len(report.leads[0].sources) > 2,
        legend=[(LEVEL_COLOURS[at], at.label, wording.MEANINGS[at]) for at in Level],
        table=_table(report),
        style=asset("page.css"),
        script="\n".join(asset(f"{name}.js") for name in _SCRIPTS.split()),
        data=_data(report, layout, std_skip),
        tiles=_packed_tiles(report, layout, std_skip),
    )
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(pieces)
