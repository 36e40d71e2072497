"""HL7 FHIR observations in JSON, whose samples are ``SampledData``."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, warn
from ecgkit._io.formats.hospital import lead_codes, strips
from ecgkit._io.infer import names

_WITHDRAWN = ("entered-in-error", "cancelled")
_PAGES = ("next", "previous", "prev")


def _channels(component: dict) -> Iterator[Channel]:
    sampled, code = component["valueSampledData"], component.get("code", {})
    texts = [c.get(key) for key in ("code", "display") for c in code.get("coding", ())]
    texts = [str(text) for text in [*texts, code.get("text")] if text]
    lead = next(filter(None, map(lead_codes.name, texts)), "")
    # A free text is used only if it names a signal, because it could name the patient.
    name = lead or next(
        (text for text in texts if names.is_bare_label(text) and not text.isdigit()), ""
    )
    # The codes E, L and U stand for an error, and for values outside the detection limits.
    values = np.array([np.nan if v in "ELU" else v for v in sampled["data"].split()], float)
    origin, count = sampled.get("origin", {}), int(sampled.get("dimensions", 1))
    values = values * float(sampled.get("factor", 1)) + float(origin.get("value", 0))
    step = float(sampled.get("period") or sampled["interval"])
    fs = 1 / (step * names.SECONDS[sampled.get("intervalUnit", "ms")])
    for index in range(count):
        own = f"{name} {index + 1}" if name and count > 1 else name
        unit = origin.get("unit") or origin.get("code", "")
        yield strips.channel(own, unit, fs, values[index::count], coded=bool(lead))


def _joined(components: list[dict]) -> list[Channel]:
    """An observation's channels. Components with the same code continue one signal."""
    by_code: dict[object, list[list[Channel]]] = {}
    for index, component in enumerate(components):
        code = str(component["code"]) if component.get("code") else index
        by_code.setdefault(code, []).append([*_channels(component)])
    channels = []
    for parts in (parts for same in by_code.values() for parts in zip(*same, strict=True)):
        if len({(part.fs, part.unit) for part in parts}) > 1:
            raise FileError("the parts of a lead differ in rate or unit. Export each on its own.")
        channels.append(replace(parts[0], samples=np.concatenate([p.samples[:] for p in parts])))
    return channels


def _start(resource: dict) -> datetime | None:
    stated = resource.get("effectiveDateTime") or resource.get("effectiveInstant")
    stated = stated or resource.get("effectivePeriod", {}).get("start", "")
    return datetime.fromisoformat(stated) if "T" in stated else None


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
        if sampled and resource.get("status") not in _WITHDRAWN and str(resource) not in seen:
            seen.add(str(resource))  # Pages that overlap repeat a resource.
            subjects.add(str(resource.get("subject")))
            beside, own = by_time.setdefault(_start(resource), []), _joined(sampled)
            if {c.name for c in beside if c.name} & {c.name for c in own}:
                raise FileError("it holds a lead twice for one time. Export each on its own.")
            beside += own
    if len(subjects) > 1:
        raise FileError("it holds recordings of several patients. Export each on its own.")
    if not by_time:
        raise FileError("it holds no observation with samples, or only withdrawn ones.")
    times = sorted(by_time, key=lambda time: time.timestamp() if time else 0)
    return segments.in_sequence([Contents(by_time[time], start=time) for time in times], fs)
