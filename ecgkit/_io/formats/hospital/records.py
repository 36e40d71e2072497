"""The formats that ecgdatakit decodes: SCP-ECG, ISHNE, GE MUSE and Philips."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._io import optional
from ecgkit._io.channels import WRONG_LENGTH, Channel, Contents, FileError, scaled, warn
from ecgkit._io.formats.hospital import lead_codes, strips

_ISHNE_LEAD_FAULT = -32768
# ecgdatakit also warns about sound files. These are its warnings that concern the samples.
_WARNINGS = {
    r"crc|checksum": "A checksum in the file is wrong, so its samples may be damaged.",
    r"not loaded": "The file's long-term rhythm cannot be read. Only its short strip was.",
    r"truncated": WRONG_LENGTH,
}


def _channel(record: Any, lead: Any) -> Channel:
    name, samples, unit = lead.label, lead.samples, lead.units
    if "ishne" in record.source_format:
        samples[samples == _ISHNE_LEAD_FAULT] = np.nan
    if lead.is_raw and lead.resolution_unit and lead.resolution:
        samples, unit = scaled(samples, lead.resolution, lead.offset), lead.resolution_unit
    if "scp" not in record.source_format:
        return strips.channel(name, unit, lead.sampling_rate, samples)
    # ecgdatakit rounds the rate, calls a derived lead "I-cal", and knows no code above 85.
    numbered = re.fullmatch(r"Lead(\d+)", name)
    name = lead_codes.name(f"2:{numbered[1]}") if numbered else re.sub(r"(.*)-cal", r"d\1", name)
    fs = 1e6 / record.raw_metadata["rhythm_sample_interval_us"]
    coded = name not in ("", "Unspecified")
    return strips.channel(name or lead.label, unit, fs, samples, coded)


def _offset(lead: Any) -> float:
    """The samples that precede the lead's first. SCP-ECG counts from 1, and MUSE from 0."""
    scp, muse = (lead.annotations.get(key) for key in ("start_sample", "LeadOffsetFirstSample"))
    return float(scp or 1) - 1 + float(muse or 0)


def read(path: Path, _fs: float | None, kind: str = "SCP-ECG or ISHNE") -> Contents:
    """Read the rhythm strip and its start time. Median beats and diagnoses are ignored."""
    library = optional.library("ecgdatakit")
    if not library.FileParser.detect_format(path):
        raise FileError(
            f"it is damaged, or {kind} of a kind that ecgkit does not read. It reads GE MUSE, "
            "Philips, HL7 aECG, DICOM, SCP-ECG and ISHNE. Export one of those, EDF or CSV."
        )
    try:
        with optional.silenced("ecgdatakit") as complaints:
            record = library.FileParser.parse(path, auto_scale=False)
    except library.MissingElementError:
        raise FileError("it holds no ECG waveform. Export it with its samples.") from None
    except library.UnsupportedFormatError:
        raise FileError(
            f"its version or compression of {kind} is not supported. Export it as EDF or CSV."
        ) from None
    if record.raw_metadata.get("ecg_size", 0) > record.raw_metadata.get("samples_per_lead", np.inf):
        warn(WRONG_LENGTH)
    said = " ".join(text for found in complaints if "median" not in (text := str(found.message)))
    for pattern, message in _WARNINGS.items():
        if re.search(pattern, said, re.I):
            warn(message)
    groups: dict[float | None, list[Channel]] = {}
    for lead in record.leads:
        channel = _channel(record, lead)
        groups.setdefault(_offset(lead) / channel.fs, []).append(channel)
    return strips.assemble([*groups.items()], record.recording.date)
