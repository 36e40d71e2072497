"""Reading a text file: a known export is passed to its format, anything else is a table."""

from dataclasses import replace
from pathlib import Path

from ecgkit._io.channels import Channel, Contents, Role, check_loadable
from ecgkit._io.formats import biopac_text, json, labchart
from ecgkit._io.formats.csv import event_file
from ecgkit._io.infer import names, variables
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


def _as_written(channel: Channel, ours: bool) -> Channel:
    """In ecgkit's own CSV, a lead may be empty throughout, or be named like a filtered copy."""
    role: Role = "unknown" if channel.role == "blank" else channel.role
    if ours and role == "unknown" and names.is_processed(channel.name):
        role = names.role(channel.name, channel.unit)
    return replace(channel, role=role)


def read(path: Path, fs: float | None) -> Contents:
    check_loadable(path.stat().st_size, "text")
    lines = decode.lines(path.read_bytes())
    contents = from_lines(lines, fs)
    if lines[0].startswith("time (s),"):
        ours = "".join(lines[1:2]).startswith(("0.000,", "0.000000,", "0.0000000,"))
        contents = replace(contents, channels=[_as_written(c, ours) for c in contents.channels])
    for file in event_file.files(path)[1:]:
        events, start = event_file.read(file)
        contents = replace(contents, events=events, start=start)
    return contents
