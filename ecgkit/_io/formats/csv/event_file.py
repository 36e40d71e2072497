"""``x.events.csv``, which holds the events and the start time of ``x.csv``."""

import csv
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ecgkit._io.channels import Contents, FileError
from ecgkit._io.infer import names
from ecgkit._utils.recording import Event

_HEADING = "onset (s),duration (s),event"
_START = "recording start: "


def file_of(table: Path) -> Path:
    return table.with_suffix(".events.csv")


def is_ours(path: Path) -> bool:
    if not path.name.endswith(".events.csv") or not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(100).strip() == _HEADING


def files(table: Path) -> list[Path]:
    """The table, followed by its event file if it has one."""
    has_events = table.suffix.lower() == ".csv" and is_ours(file_of(table))
    return [table, file_of(table)] if has_events else [table]


def _start_in(text: str) -> datetime | None:
    """The time in a start row. An event with such a text is told apart by a leading ``'``."""
    before, _, after = text.lstrip("'").partition(_START)
    with suppress(ValueError):
        return None if before else datetime.fromisoformat(after)
    return None


def read(path: Path) -> tuple[list[Event], datetime | None]:
    events, start = [], None
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            for onset, duration, text in filter(None, [*csv.reader(file)][1:]):
                if (stated := _start_in(text)) and text[0] != "'":
                    start = stated
                else:
                    text = text[1:] if stated else names.unescaped(text)
                    events.append(Event(float(onset), float(duration or 0), text))
    except (ValueError, csv.Error):
        raise FileError(f"{path.name} is damaged. Correct it, or move it away.") from None
    return events, start


def write(path: Path, contents: Contents) -> None:
    events = [
        event._replace(text="'" + event.text) if _start_in(event.text) else event
        for event in sorted(contents.events, key=lambda event: event.onset)
    ]
    if contents.start:
        events.insert(0, Event(0, 0, _START + contents.start.isoformat()))
    encoding = "ascii" if all(event.text.isascii() for event in events) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.write(_HEADING + "\n")
        csv.writer(file, lineterminator="\n").writerows(
            (round(e.onset, 7), round(e.duration, 7), names.spreadsheet_safe(e.text))
            for e in events
        )
