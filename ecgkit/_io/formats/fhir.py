"""HL7 FHIR observations in JSON, whose samples are ``SampledData``."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError
from ecgkit._io.formats.hospital import lead_codes, strips
from ecgkit._io.infer import names
from ecgkit._io.text import cells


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


def from_json(stored: Any, fs: float | None) -> Contents | None:
    """Read an observation or a bundle of them. Returns ``None`` for other JSON."""
    resources = stored if isinstance(stored, list) else [stored]
    if not all(isinstance(resource, dict) and "resourceType" in resource for resource in resources):
        return None
    resources = resources + [
        entry.get("resource", {}) for r in resources for entry in r.get("entry", ())
    ]
    by_time, subjects = dict[str, list[Channel]](), set()
    for resource in resources:
        time = resource.get("effectiveDateTime") or resource.get("effectivePeriod", {}).get("start")
        for component in [resource, *resource.get("component", ())]:
            if "valueSampledData" in component:
                by_time.setdefault(time or "", []).extend(_channels(component))
                subjects.add(str(resource.get("subject")))
    if len(subjects) > 1:
        raise FileError("it holds recordings of several patients. Export each on its own.")
    blocks = [Contents(by_time[time], start=cells.moment(time)) for time in sorted(by_time)]
    return segments.in_sequence(blocks, fs) if blocks else None
