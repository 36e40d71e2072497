"""The formats that need the libraries of ``ecgkit-denoise[formats]``."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._io import archives
from ecgkit._io.channels import Channel, Contents, FileError, Role, check_whole, scaled, warn
from ecgkit._io.formats import json_files
from ecgkit._io.infer import names, table, variables
from ecgkit._utils.recording import Event

# The library's own warnings can quote the patient's details, so only their gist is passed on.
_GISTS = {
    r"crc|checksum": "A checksum in the file is wrong, so its samples may be damaged.",
    r"only the first|not loaded|additional rhythm|unrecognised sequences": (
        "The file holds further waveforms. Only its first rhythm strip was read."
    ),
    r"truncated": "The file seems to be cut short. The data that is there was read.",
}
_ISHNE_LEAD_FAULT = -32768


def _library(name: str, path: Path, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(
            f"{path.name}: reading {kind} needs further libraries. In ecgkit's folder, run "
            'pip install ".[formats]"'
        ) from None


@contextmanager
def _quietly(logger_name: str) -> Iterator[None]:
    logger = logging.getLogger(logger_name)
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        logger.disabled = disabled
    said = " ".join(
        str(warning.message) for warning in caught if "median" not in str(warning.message)
    )
    for pattern, gist in _GISTS.items():
        if re.search(pattern, said, re.I):
            warn(gist)


def _exact_rate(record: Any, rounded: int) -> float:
    """ecgdatakit rounds each lead's rate to whole hertz, and keeps the stated one aside."""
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
    said = names.role(lead.label, unit)
    role: Role = "likely" if said == "unknown" else said
    return Channel(lead.label, unit, _exact_rate(record, lead.sampling_rate), samples, role)


def read_cart(path: Path, _fs: float | None, kind: str = "SCP-ECG or ISHNE") -> Contents:
    """What ECG carts and Holter systems write. Only the rhythm strip and its start are taken."""
    library = _library("ecgdatakit", path, kind)
    check_whole(path.stat().st_size, kind)
    if not library.FileParser.detect_format(path):
        raise FileError(
            f"it is damaged, or {kind} of a kind that ecgkit does not read. It reads GE MUSE, "
            "Philips, HL7 aECG, DICOM, SCP-ECG and ISHNE. Export one of those, EDF or CSV."
        )
    try:
        with _quietly("pydicom"):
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


def read_xml(path: Path, fs: float | None) -> Contents:
    with path.open("rb") as file:
        archives.refuse_entities(file)
    return read_cart(path, fs, "XML")


def read_dicom(path: Path, fs: float | None) -> Contents:
    reader = _library("pydicom.filereader", path, "DICOM")
    with _quietly("pydicom"):
        meta = reader.read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") == "1.2.840.10008.1.2.1.99":  # Deflated
        with path.open("rb") as file:
            file.seek(144 + meta.FileMetaInformationGroupLength)
            check_whole(archives.inflated_size(file, -15), "DICOM")
    return read_cart(path, fs, "DICOM")


def read_acq(path: Path, _fs: float | None) -> Contents:
    kind = "BIOPAC files"
    library = _library("bioread", path, kind)
    with _quietly("bioread"), path.open("rb") as file:
        reader = library.reader.Reader.read_headers(file)
        size = sum(channel.data_length for channel in reader.datafile.channels)
        for header in reader.datafile.channel_compression_headers or ():
            file.seek(header.compressed_data_offset)
            size = max(size, archives.inflated_size(file) * len(reader.datafile.channels))
            check_whole(size, kind)
        check_whole(size, kind)
        if not reader.is_compressed and reader.data_start_offset + size > path.stat().st_size:
            raise FileError("it is shorter than its header says. Copy it again.")
        file.seek(0)
        stored = library.read(file)
    channels = [
        Channel(
            c.name,
            names.unit(c.units),
            c.samples_per_second,
            scaled(c.raw_data, c.raw_scale_factor, c.raw_offset),
        )
        for c in stored.channels
        if c.point_count
    ]
    events = [
        Event(marker.sample_index / stored.samples_per_second, 0, marker.text or marker.type)
        for marker in stored.event_markers or ()
    ]
    return Contents(channels, events, stored.earliest_marker_created_at)


def read_parquet(path: Path, fs: float | None) -> Contents:
    parquet, arrow = (_library(name, path, "Parquet") for name in ("pyarrow.parquet", "pyarrow"))
    with path.open("rb") as source:
        file = parquet.ParquetFile(source)
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        values = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        check_whole(max(8 * values, sum(group.total_byte_size for group in groups)), "Parquet")
        # Texts stay in their dictionary: one long text in every row would fill the memory.
        stored = parquet.ParquetFile(source, read_dictionary=file.schema_arrow.names).read(
            use_threads=False
        )
    columns, start = [], None
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        kind = column.type
        if arrow.types.is_nested(kind):
            return variables.to_contents(stored.to_pylist(), fs)
        if arrow.types.is_timestamp(kind) or arrow.types.is_duration(kind):
            ticks = column.to_numpy()
            columns.append(table.Column("time", "s", (ticks - ticks[0]) / np.timedelta64(1, "s")))
            if arrow.types.is_timestamp(kind):
                start = start or ticks[0].astype("datetime64[us]").item()
        elif str(kind).startswith(
            ("int", "uint", "float", "double", "halffloat", "decimal", "bool")
        ):
            label = "" if name.isdecimal() else re.sub(r"__index_level_\d+__", "time", name)
            numbers = column.cast("float64", safe=False).to_numpy()
            columns.append(table.Column(*names.split_unit(label), np.array(numbers)))
    described = {
        key.decode(errors="replace"): json_files.parsed(value.decode(errors="replace"))
        for key, value in (stored.schema.metadata or {}).items()
        if key != b"pandas"
    }
    stated = variables.stated_rate(described, lenient=fs is not None)
    contents = table.to_contents(columns, stated, rate_given=fs is not None)
    return replace(contents, start=start or contents.start)
