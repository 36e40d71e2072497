"""HL7 annotated ECG. It is parsed here, because ecgdatakit reads only its first sequence set."""

from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgkit._io.channels import Contents, FileError
from ecgkit._io.formats.hospital import lead_codes, strips
from ecgkit._io.infer import names


def _get(parent: Element, path: str, attribute: str = "value") -> str:
    found = parent.find(path)
    return "" if found is None else found.get(attribute, "").strip()


def _seconds(sequence: Element, path: str) -> float:
    unit = names.unit(_get(sequence, path, "unit"))
    return float(_get(sequence, path)) * names.SECONDS[unit] if float(_get(sequence, path)) else 0


def _start(parent: Element) -> datetime | None:
    return strips.timestamp(
        _get(parent, "effectiveTime/low") or _get(parent, "effectiveTime/center")
    )


def _group(
    sequences: list[Element], began: datetime | None
) -> tuple[datetime | None, strips.Group]:
    """A sequence set, and the time from which its onset counts."""
    codes = {sequence: _get(sequence, "code", "code") for sequence in sequences}
    time = next((s for s, code in codes.items() if code.upper().startswith("TIME_")), None)
    if time is None or not _get(time, "value/increment"):
        raise FileError("its waveform states no sample interval. Export it again.")
    fs, head, channels = 1 / _seconds(time, "value/increment"), _get(time, "value/head"), []
    for sequence, code in codes.items():
        if sequence is not time and (digits := sequence.findtext("value/digits", "").split()):
            unit, origin_unit = (_get(sequence, f"value/{k}", "unit") for k in ("scale", "origin"))
            origin = float(_get(sequence, "value/origin") or 0)
            origin *= names.conversion(names.unit(origin_unit), names.unit(unit))
            samples = np.array(digits, float) * float(_get(sequence, "value/scale") or 1) + origin
            lead, label = lead_codes.name(code), code.rpartition("_ECG_LEAD_")[2]
            channels.append(strips.channel(lead or label, unit, fs, samples, coded=bool(lead)))
    if codes[time].upper() == "TIME_ABSOLUTE":
        stamp = strips.timestamp(head)
        return stamp or began, (0 if stamp else None, channels)
    return began, (_seconds(time, "value/head") if head else None, channels)


def from_xml(root: Element) -> Contents:
    found = [
        _group(sequence_set.findall("component/sequence"), _start(series))
        for series in root.findall("component/series")
        if _get(series, "code", "code").upper() != "REPRESENTATIVE_BEAT"
        for sequence_set in series.findall("component/sequenceSet")
    ]
    first = next((stamp for stamp, _ in found if stamp), None)
    groups: list[strips.Group] = []
    for stamp, (onset, channels) in found:
        if first and stamp and onset is not None:
            onset += (stamp.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
        groups.append((onset, channels))
    return strips.assemble(groups, _start(root) or first)
