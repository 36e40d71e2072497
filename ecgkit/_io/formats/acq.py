"""BIOPAC AcqKnowledge ``.acq`` files, read with bioread."""

import re
from pathlib import Path

from ecgkit._io import archives, optional, segments
from ecgkit._io.channels import Channel, Contents, FileError, check_loadable, scaled
from ecgkit._io.infer import names
from ecgkit._utils.recording import Event

_SEGMENT = re.compile(r"Segment \d")


def read(path: Path, _fs: float | None) -> Contents:
    library = optional.library("bioread")
    with optional.silenced("bioread"), path.open("rb") as file:
        reader = library.reader.Reader.read_headers(file)
        size = sum(channel.data_length for channel in reader.datafile.channels)
        for header in reader.datafile.channel_compression_headers or ():
            file.seek(header.compressed_data_offset)
            size = max(size, archives.inflated_size(file) * len(reader.datafile.channels))
            check_loadable(size)
        check_loadable(size)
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
    events, joins = [], {}
    for marker in stored.event_markers or ():
        onset = marker.sample_index / stored.samples_per_second
        events.append(
            Event(onset, 0, marker.text or (marker.type_code and marker.type) or "marker")
        )
        # Markers have no type before AcqKnowledge 4.
        if marker.type_code == "apnd" or (not marker.type_code and _SEGMENT.match(marker.text)):
            joins[onset] = marker.date_created_utc
    return segments.separated(Contents(channels, events, stored.earliest_marker_created_at), joins)
