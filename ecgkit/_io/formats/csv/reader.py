"""Reading a text file: a known export is passed to its format, anything else is a table."""

from dataclasses import replace
from pathlib import Path

from ecgkit._io.channels import Contents
from ecgkit._io.formats import biopac_text, json, labchart
from ecgkit._io.formats.csv import event_file
from ecgkit._io.infer import variables
from ecgkit._io.text import decode, parsing


def _as_json(lines: list[str], fs: float | None) -> Contents | None:
    """Read a JSON list. Only parsing distinguishes it from a table that starts with a bracket."""
    opens = next((line.lstrip()[:1] for line in lines if line.strip()), "") == "["
    stored = json.parsed("\n".join(lines)) if opens else None
    return None if stored is None else variables.to_contents(stored, fs)


def from_lines(lines: list[str], fs: float | None) -> Contents:
    readers = (labchart.from_lines, biopac_text.from_lines, _as_json, parsing.list_cells)
    found = (reader(lines, fs) for reader in readers)
    return next(filter(None, found), None) or parsing.sample_rows(lines, fs)


def read(path: Path, fs: float | None) -> Contents:
    lines = decode.lines(path.read_bytes())
    contents = from_lines(lines, fs)
    if lines[0].startswith("time (s),"):
        # In ecgkit's own CSV, an empty column is a lead that was off throughout.
        channels = [replace(c, role="ecg") if c.role == "blank" else c for c in contents.channels]
        contents = replace(contents, channels=channels)
    for file in event_file.files(path)[1:]:
        events, start = event_file.read(file)
        contents = replace(contents, events=events, start=start)
    return contents
