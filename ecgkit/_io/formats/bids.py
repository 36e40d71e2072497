"""BIDS physiological recordings: a table without a header, and JSON files that describe it."""

import gzip
from contextlib import suppress
from pathlib import Path

from ecgkit._io.channels import MAX_LOADED_BYTES, Contents, FileError, check_loadable
from ecgkit._io.formats import json
from ecgkit._io.infer import names, table
from ecgkit._io.text import cells, columns, decode, header, layout


def _described(sidecars: list[Path]) -> dict:
    """The settings of all the JSON files. For each key, the later file wins."""
    described: dict = {}
    for sidecar in sidecars:
        with suppress(OSError), sidecar.open("rb") as file:
            found = json.parsed(decode.text(file.read(2**20)))
            described |= found if isinstance(found, dict) else {}
    return described


def files(path: Path) -> list[Path]:
    """The table, and any JSON files that it inherits from, starting at the data set's root."""
    if not path.name.endswith((".tsv", ".tsv.gz")):
        return [path]
    stem = path.name.rpartition(".tsv")[0]
    sidecars = [path.with_name(f"{stem}.json")]
    if stem.endswith("_physio"):
        folders = path.absolute().parents[:4]  # Data type, session, subject and root.
        roots = (n for n, f in enumerate(folders, 1) if (f / "dataset_description.json").exists())
        found = (f for folder in folders[: next(roots, 4)] for f in folder.glob("*physio.json"))
        sidecars = [f for f in found if {*f.stem.split("_")} <= {*stem.split("_")}]
        sidecars.sort(key=lambda file: (len(file.parts), file.stem.count("_")))
    complete = {"SamplingFrequency", "Columns"} <= {*_described(sidecars)}
    return [path, *sidecars] if complete else [path]


def read(path: Path, fs: float | None) -> Contents:
    described = _described(files(path)[1:])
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
