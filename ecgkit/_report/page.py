"""The report as one HTML file, with its data, style and script inside."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ecgkit._denoise import quality
from ecgkit._report.summary import Excerpt, Lead

_STRIP_CELLS = 20_000


def _packed(values: np.ndarray) -> dict[str, Any]:
    """16 bits a value, about the median. The lowest stands for "missing"."""
    finite = np.isfinite(values)
    middle = float(np.median(values[finite])) if finite.any() else 0.0
    step = float(np.abs(values[finite] - middle).max(initial=0)) / 32767 or 1.0
    whole = np.where(finite, np.round((values - middle) / step), -32768).astype("<i2")
    return {"middle": middle, "step": step, "data": base64.b64encode(whole.tobytes()).decode()}


def _excerpt(excerpt: Excerpt, height: float) -> dict[str, Any]:
    # An error may be infinite, and a band wider than this fills the paper anyway.
    std = None if excerpt.std is None else _packed(np.minimum(excerpt.std, 20 * height))
    traces = {"raw": _packed(excerpt.raw), "cleaned": _packed(excerpt.cleaned), "std": std}
    return {"start": excerpt.start} | traces


def _described(lead: Lead) -> dict[str, Any]:
    merged = -(-len(lead.states) // _STRIP_CELLS)
    worst = np.maximum.reduceat(lead.states, np.arange(0, len(lead.states), merged))
    shown = lead.hertz <= 200
    return {
        "name": lead.name,
        "unit": lead.unit,
        "fs": lead.fs,
        "seconds": lead.seconds,
        "square": lead.square,
        "magnified": lead.magnified,
        "strip": "".join(map(str, worst)),
        "stripSeconds": merged * quality.SECONDS,
        "shares": list(map(quality.percent, quality.fractions(lead.states))),
        "excerpts": [_excerpt(excerpt, lead.amplitude) for excerpt in lead.excerpts],
        "hertz": lead.hertz[shown].round(2).tolist(),
        "spectra": lead.spectra_db[:, shown].round(1).tolist(),
    }


def write(path: Path, leads: list[Lead], title: str, facts: str) -> None:
    folder = resources.files(__package__)
    template = jinja2.Environment(autoescape=True).from_string(
        (folder / "page.html").read_text("utf-8")
    )
    html = template.render(
        title=title,
        facts=facts,
        script=(folder / "page.js").read_text("utf-8"),
        legend=list(zip(quality.COLOURS, leads[0].meanings, strict=False)),
        has_band=leads[0].excerpts[0].std is not None,
        report={
            "colours": quality.COLOURS,
            "noHeartbeat": quality.NO_HEARTBEAT,
            "leads": [_described(lead) for lead in leads],
        },
    )
    path.write_text(html, encoding="utf-8", errors="replace")
