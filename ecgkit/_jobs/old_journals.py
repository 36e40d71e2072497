"""Finding the input of each output in a journal of version 1 or 2.

Their ``origin`` is a list: the input's bare name, the size and time of each of its files, and the
settings. That can fit several inputs, so the ``summary.csv`` of the last batch is consulted too.
"""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecgkit._io import file_types
from ecgkit._jobs import fingerprints


def is_old(origin: object) -> bool:
    return isinstance(origin, list)


def _fits(entry: Mapping[str, Any], source: Path) -> bool:
    name, then, _ = entry["origin"]
    now = [stamp for file in file_types.files(source) if (stamp := fingerprints.stamp(file))]
    if entry.get("format_version", 1) == 1:
        # It left out annotation files, and may list a signal file more than once.
        return name == source.name and all(stamp in now for stamp in then)
    return name == source.name and then == now


def sources(
    entries: Mapping[str, Mapping[str, Any]],
    places: Mapping[Path, Path],
    summary: list[dict[str, str]],
) -> dict[str, Path | None]:
    """The input of each old entry that fits one, or ``None`` if it could be any of several."""
    old = {
        key: entry
        for key, entry in entries.items()
        if is_old(entry.get("origin")) and not entry.get("ambiguous")
    }
    rows = {Path(row["output"]): row for row in summary}
    by_place, stems = defaultdict(list), defaultdict(set)
    for source, place in places.items():
        by_place[place].append(source)

    def description(key: str) -> str:
        return repr((Path(key).parent, old[key]["origin"][:2]))

    for key in old:
        stems[description(key)].add(Path(key).stem)
    found: dict[str, Path | None] = {}
    for key, entry in old.items():
        row = rows.get(Path(key))
        listed = [Path(row["input"]).absolute()] if row else []
        listed = [source for source in listed if _fits(entry, source)]
        candidates = by_place[Path(key).parent / entry["origin"][0]]
        fitting = {s.resolve(): s for s in [*listed, *candidates] if _fits(entry, s)}
        # Only "done" is proof: those releases skipped any input that fitted.
        if row and listed and row["status"] == "done":
            found[key] = listed[0]
        elif len(fitting) > 1 or len(stems[description(key)]) > 1:
            found[key] = None
        elif fitting:
            (found[key],) = fitting.values()
    return found
