"""Converting the records that ecgdatakit parses into channels."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._io import optional
from ecgkit._io.channels import Channel, Contents, FileError, Role, check_loadable, scaled
from ecgkit._io.infer import names

_ISHNE_LEAD_FAULT = -32768


def _exact_rate(record: Any, rounded: int) -> float:
    """The rate that the file states. ecgdatakit rounds it, but keeps it in the raw metadata."""
    stated = record.raw_metadata
    found = [
        stated.get("rhythm_time", {}).get("sampling_rate_exact"),
        *(group["sampling_frequency"] for group in stated.get("multiplex_groups", ())),
        1e6 / (stated.get("rhythm_sample_interval_us") or np.inf),
    ]
    return next((float(f"{fs:.9g}") for fs in found if fs and round(fs) == rounded), rounded)


def _lead(record: Any, lead: Any) -> Channel:
    samples, unit = lead.samples, lead.units
    if "ishne" in record.source_format:
        samples[samples == _ISHNE_LEAD_FAULT] = np.nan
    if lead.is_raw and lead.resolution_unit and lead.resolution:
        samples, unit = scaled(samples, lead.resolution, lead.offset), lead.resolution_unit
    unit = names.unit(unit)
    named_role = names.role(lead.label, unit)
    role: Role = "likely" if named_role == "unknown" else named_role
    return Channel(lead.label, unit, _exact_rate(record, lead.sampling_rate), samples, role)


def read(path: Path, _fs: float | None, kind: str = "SCP-ECG or ISHNE") -> Contents:
    """Read the rhythm strip and its start time. Median beats and diagnoses are ignored."""
    library = optional.library("ecgdatakit", path, kind)
    check_loadable(path.stat().st_size, kind)
    if not library.FileParser.detect_format(path):
        raise FileError(
            f"it is damaged, or {kind} of a kind that ecgkit does not read. It reads GE MUSE, "
            "Philips, HL7 aECG, DICOM, SCP-ECG and ISHNE. Export one of those, EDF or CSV."
        )
    try:
        with optional.private_warnings("pydicom"):
            record = library.FileParser.parse(path, auto_scale=False)
    except library.MissingElementError:
        raise FileError("it holds no ECG waveform. Export it with its samples.") from None
    except library.UnsupportedFormatError:
        raise FileError(
            f"its version or compression of {kind} is not supported. Export it as EDF or CSV."
        ) from None
    if not (leads := [lead for lead in record.leads if len(lead.samples)]):
        raise FileError(
            "it holds no rhythm strip, at most averaged beats. Export the rhythm strip."
        )
    return Contents([_lead(record, lead) for lead in leads], start=record.recording.date)
