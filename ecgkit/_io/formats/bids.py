"""BIDS physiological recordings: a table without a header, and JSON files that describe it."""

import gzip
import os
from contextlib import suppress
from pathlib import Path

from ecgkit._io.channels import MAX_LOADED_BYTES, Contents, FileError, check_loadable
from ecgkit._io.formats import json
from ecgkit._io.infer import names, table
from ecgkit._io.text import cells, columns, decode, header, layout


def _settings(sidecar: Path) -> dict | None:
    """A JSON file's settings, unless it cannot be read."""
    with suppress(OSError), sidecar.open("rb") as file:
        found = json.parsed(decode.text(file.read(2**20)))
        return found if isinstance(found, dict) else None
    return None


def files(path: Path) -> list[Path]:
    """The table, and any JSON files that it inherits from, starting at the data set's root."""
    if not path.name.endswith((".tsv", ".tsv.gz")):
        return [path]
    stem = path.name.rpartition(".tsv")[0]
    sidecars = [path.with_name(f"{stem}.json")]
    if stem.endswith("_physio"):
        folders = Path(os.path.normpath(path.absolute())).parents[:4]  # Up to the root.
        roots = (n for n, f in enumerate(folders, 1) if (f / "dataset_description.json").exists())
        found = (f for folder in folders[: next(roots, 4)] for f in folder.glob("*physio.json"))
        sidecars = [f for f in found if {*f.stem.split("_")} <= {*stem.split("_")}]
        sidecars.sort(key=lambda file: (len(file.parts), file.stem.count("_")))
    settings = [*map(_settings, sidecars)]
    complete = {"SamplingFrequency", "Columns"} <= {key for each in settings for key in each or ()}
    is_damaged = stem.endswith("_physio") and None in settings
    return [path, *sidecars] if complete or is_damaged else [path]


def read(path: Path, fs: float | None) -> Contents:
    described: dict = {}
    for sidecar in files(path)[1:]:
        if (settings := _settings(sidecar)) is None:
            raise FileError(f"{sidecar}, which describes it, is absent or no valid JSON. Mend it.")
        described |= settings  # For each key, the lower file wins.
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        check_loadable(len(raw := file.read(MAX_LOADED_BYTES + 1)))
    rows = [line for line in decode.lines(raw) if line]
    rows = rows[1:] if rows and cells.kind(rows[0].split("\t")[0]) == "text" else rows
    if layout.width(rows, "\t") != len(described["Columns"]):
        raise FileError("its columns are not those that its JSON file lists. Correct the list.")
    labels = []
    for name in described["Columns"]:
        label = header.channel_label(name, described.get(name, {}).get("Units", ""))
        # "cardiac" may also be a pulse wave, so its samples decide.
        likely = name == "cardiac" and not any(map(names.says_ecg, described["Columns"]))
        labels.append(header.Label(name, label.unit, "likely") if likely else label)
    found = columns.labelled(rows, "\t", labels, 0)
    return table.to_contents(found, float(described["SamplingFrequency"]), fs)
