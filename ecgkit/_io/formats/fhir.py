"""HL7 FHIR observations in JSON, whose samples are ``SampledData``."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, joined, warn
from ecgkit._io.formats.hospital import lead_codes, strips
from ecgkit._io.infer import names, table
from ecgkit._io.infer.rows import Column

_WITHDRAWN = ("entered-in-error", "cancelled")
_PAGES = ("next", "previous", "prev")


def _values(sampled: dict) -> np.ndarray:
    """Samples x dimensions. Codes, such as E for an error, stand for missing samples."""
    values = np.array([np.nan if w[0].isalpha() else w for w in sampled["data"].split()], float)
    values = values * float(sampled.get("factor", 1))
    values += float(sampled.get("origin", {}).get("value", 0))
    return values.reshape(-1, int(sampled.get("dimensions", 1)))


def _scale(sampled: dict) -> tuple[str, float | None, float]:
    """The unit, the seconds between samples unless each has an offset, and the time's unit."""
    origin, seconds = sampled.get("origin", {}), names.SECONDS[sampled.get("intervalUnit", "ms")]
    step = sampled.get("period") or sampled.get("interval")
    return origin.get("unit") or origin.get("code", ""), step and float(step) * seconds, seconds


def _signal(components: list[dict]) -> tuple[float, list[Channel]]:
    """The onset and channels of components that continue each other."""
    code, parts = components[0].get("code", {}), [c["valueSampledData"] for c in components]
    texts = [c.get(key) for key in ("code", "display") for c in code.get("coding", ())]
    texts = [str(text) for text in [*texts, code.get("text")] if text]
    lead = next(filter(None, map(lead_codes.name, texts)), "")
    # A free text is used only if it names a signal, because it could name the patient.
    name = lead or next(
        (text for text in texts if names.is_bare_label(text) and not text.isdigit()), ""
    )
    filled = [index for index, part in enumerate(parts) if part.get("data")]
    if len({_scale(parts[index])[:2] for index in filled}) > 1:
        raise FileError("the parts of a lead differ in rate or unit. Export each on its own.")
    (unit, step, seconds), onset = _scale(parts[filled[0]]), 0.0
    pieces = [_values(parts[index]) for index in filled]
    if step:
        if len(breaks := np.flatnonzero(np.diff(filled) > 1)):
            warn(f"A part of a lead has no samples. {segments.SHORTENED}")
        for at in breaks:
            gap = [(0, round(segments.UNKNOWN_PAUSE / step)), (0, 0)]
            pieces[at] = np.pad(pieces[at], gap, constant_values=np.nan)
        found = [Channel("", "", 1 / step, values) for values in np.vstack(pieces).T]
    else:
        times = np.array(" ".join(parts[i].get("offsets", "") for i in filled).split(), float)
        if len(times) != sum(map(len, pieces)):
            raise FileError("it gives neither an interval nor an offset for each sample.")
        columns = [Column("", "", values, "ecg") for values in np.vstack(pieces).T]
        timed = table.to_contents([Column("time", "s", times * seconds), *columns], None, None)
        found, onset = timed.channels, times[0] * seconds
    titles = [f"{name} {n + 1}" if name and len(found) > 1 else name for n in range(len(found))]
    return onset, [
        strips.channel(title, unit, own.fs, own.samples, coded=bool(lead))
        for title, own in zip(titles, found, strict=True)
    ]


def _joined(components: list[dict]) -> tuple[float, list[Channel]]:
    """An observation's onset and channels. Components with the same code continue one signal."""
    by_code: dict[object, list[dict]] = {}
    for index, part in enumerate(components):
        by_code.setdefault(str(part["code"]) if part.get("code") else index, []).append(part)
    signals = [_signal(same) for same in by_code.values() if _has_samples(same)]
    first, channels = min(onset for onset, _ in signals), []
    for onset, own in signals:
        late = round((onset - first) * own[0].fs)
        channels += [
            replace(c, samples=joined([(late, c.samples)], late + len(c.samples))) for c in own
        ]
    return first, channels


def _has_samples(components: list[dict]) -> bool:
    return any(component["valueSampledData"].get("data") for component in components)


def _start(resource: dict, offset: float) -> datetime | None:
    stated = resource.get("effectiveDateTime") or resource.get("effectiveInstant")
    stated = stated or resource.get("effectivePeriod", {}).get("start", "")
    return datetime.fromisoformat(stated) + timedelta(seconds=offset) if "T" in stated else None


def from_json(stored: Any, fs: float | None) -> Contents | None:
    """Read an observation or a bundle of them. Returns ``None`` for other JSON."""
    resources = stored if isinstance(stored, list) else [stored]
    if not resources or not all(isinstance(r, dict) and "resourceType" in r for r in resources):
        return None
    if any(link.get("relation") in _PAGES for link in resources[-1].get("link", ())):
        warn("The file is one page of a longer FHIR bundle. The other pages were not read.")
    resources = resources + [
        entry.get("resource", {}) for r in resources for entry in r.get("entry", ())
    ]
    by_time, subjects, seen = dict[datetime | None, list[Channel]](), set(), set()
    for resource in resources:
        sampled = [c for c in [resource, *resource.get("component", ())] if "valueSampledData" in c]
        is_valid = resource.get("status") not in _WITHDRAWN and _has_samples(sampled)
        if is_valid and str(resource) not in seen:
            seen.add(str(resource))  # Pages that overlap repeat a resource.
            subjects.add(str(resource.get("subject")))
            offset, own = _joined(sampled)
            beside = by_time.setdefault(_start(resource, offset), [])
            if {c.name for c in beside if c.name} & {c.name for c in own}:
                raise FileError("it holds a lead twice for one time. Export each on its own.")
            beside += own
    if len(subjects) > 1:
        raise FileError("it holds recordings of several patients. Export each on its own.")
    if not by_time:
        raise FileError("it holds no observation with samples, or only withdrawn ones.")
    times = sorted(by_time, key=lambda time: time.timestamp() if time else 0)
    return segments.in_sequence([Contents(by_time[time], start=time) for time in times], fs)
