"""HL7 FHIR observations in JSON, whose samples are ``SampledData``."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import zip_longest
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


def _scale(sampled: dict) -> tuple[str, float]:
    """The unit, and the seconds between samples; 0 if each has an offset instead."""
    origin, step = sampled.get("origin", {}), sampled.get("period") or sampled.get("interval", 0)
    return origin.get("unit") or origin.get("code", ""), float(step) * _time_unit(sampled)


def _time_unit(sampled: dict) -> float:
    return names.SECONDS[sampled.get("intervalUnit", "ms")]


def _name(code: dict) -> tuple[str, bool]:
    """The signal's name, and whether it comes from a lead's code."""
    texts = [c.get(key) for key in ("code", "display") for c in code.get("coding", ())]
    texts = [str(text) for text in [*texts, code.get("text")] if text]
    lead = next(filter(None, map(lead_codes.name, texts)), "")
    # A free text is used only if it names a signal, because it could name the patient.
    labels = (text for text in texts if names.is_bare_label(text) and not text.isdigit())
    return lead or next(labels, ""), bool(lead)


def _timed(parts: list[dict], pauses: list[float], fs: float | None) -> tuple[float, list[Channel]]:
    """The onset and channels of parts that continue each other. An empty one lasts its pause."""
    filled = [part for part in parts if part.get("data")]
    if len({*map(_scale, filled)}) > 1:
        raise FileError("the parts of a lead differ in rate or unit. Export each on its own.")
    unit, step = _scale(filled[0])
    if step:
        width = _values(filled[0]).shape[1]
        pieces = [
            _values(part) if part.get("data") else np.full((round(pause / step), width), np.nan)
            for part, pause in zip(parts, pauses, strict=False)
        ]
        return 0, [Channel("", unit, 1 / step, values) for values in np.vstack(pieces).T]
    times = np.hstack(
        [np.array(p.get("offsets", "").split(), float) * _time_unit(p) for p in filled]
    )
    if len(times) != len(values := np.vstack([*map(_values, filled)])):
        raise FileError("it gives neither an interval nor an offset for each sample.")
    columns = [Column("time", "s", times), *(Column("", unit, own, "ecg") for own in values.T)]
    return times[0], table.to_contents(columns, None, fs).channels


def _pauses(signals: list[list[dict]]) -> list[float]:
    """How long the part at each position lasts: as long as in any signal that has its samples."""
    lasts = [
        max(len(_values(part)) * _scale(part)[1] if part.get("data") else 0 for part in beside)
        for beside in zip_longest(*signals, fillvalue=dict[str, Any]())
    ]
    known = np.flatnonzero(lasts)
    for at in range(known[0], known[-1]) if len(known) else ():
        if not lasts[at]:
            lasts[at] = segments.UNKNOWN_PAUSE
            warn(f"A part of the recording has no samples. {segments.SHORTENED}")
    return lasts


def _joined(components: list[dict], fs: float | None) -> tuple[float, list[Channel]]:
    """An observation's onset and channels. Components with the same code continue one signal."""
    by_code: dict[tuple, list[dict]] = defaultdict(list)
    for index, component in enumerate(components):
        name, is_lead = _name(code := component.get("code", {}))
        codes = frozenset(coding.get("code") for coding in code.get("coding", ()))
        identity = is_lead or codes or code.get("text") or index
        by_code[name, is_lead, identity].append(component.get("valueSampledData", {}))
    by_code = {key: parts for key, parts in by_code.items() if any(p.get("data") for p in parts)}
    pauses = _pauses([*by_code.values()])
    signals = {key: _timed(parts, pauses, fs) for key, parts in by_code.items()}
    first, channels = min(onset for onset, _ in signals.values()), []
    for (name, is_lead, _), (onset, found) in signals.items():
        for number, own in enumerate(found, 1):
            late = round((onset - first) * own.fs)
            samples = joined([(late, own.samples)], late + len(own.samples))
            title = f"{name} {number}" if name and len(found) > 1 else name
            channels.append(strips.channel(title, own.unit, own.fs, samples, is_lead))
    return first, channels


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
    resources += [inner for resource in resources for inner in resource.get("contained", ())]
    # A history lists the earlier versions of a withdrawn observation too.
    withdrawn = {r.get("id") or str(r) for r in resources if r.get("status") in _WITHDRAWN}
    by_time, subjects = dict[datetime | None, list[Channel]](), set()
    for text, resource in {str(r): r for r in resources}.items():  # Pages may repeat a resource.
        parts = [resource, *resource.get("component", ())]
        parts = [part for part in parts if {"valueSampledData", "dataAbsentReason"} & {*part}]
        has_samples = any(part.get("valueSampledData", {}).get("data") for part in parts)
        if has_samples and (resource.get("id") or text) not in withdrawn:
            subject = resource.get("subject") or {}
            subjects.add(subject.get("reference") or str(subject))
            offset, own = _joined(parts, fs)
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
