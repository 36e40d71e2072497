"""Writes a comparison's files, and replaces only those that an earlier comparison wrote."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ecgkit._utils import atomic
from ecgkit.baselines._catalog import BIBLIOGRAPHY
from ecgkit.evaluation._comparison import tables

FORMAT_VERSION = 1
_WRITTEN = ".ecgkit-compare.json"  # The checksums of the files that ecgkit wrote.
_FIGURE_TYPES = ("pdf", "png")
_PREAMBLE = "% Needs \\usepackage{booktabs,graphicx} and \\bibliography{references}."


class Report(NamedTuple):
    summary: pd.DataFrame
    tables: list[tables.Table]
    numbers: dict[str, pd.DataFrame]  # By the stems of their files, as are the figures.
    figures: dict[str, Figure]


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _ours(folder: Path) -> dict[str, str]:
    """The files that are still as ecgkit wrote them, with their checksums."""
    try:
        written = json.loads((folder / _WRITTEN).read_text("utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        return {}
    present = [file for file in folder.iterdir() if file.name in written and file.is_file()]
    checksums = {file.name: _checksum(file.read_bytes()) for file in present}
    return {name: each for name, each in checksums.items() if each in written[name]}


def check(folder: Path, numbers: Iterable[str], figures: Iterable[str], force: bool) -> None:
    """Raise unless a report with these tables of numbers and these figures may be written."""
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file. The output must be a folder.")
    names = ["table.md", "table.tex", BIBLIOGRAPHY.name, *(f"{stem}.csv" for stem in numbers)]
    names += [f"{stem}.{kind}" for stem in figures for kind in _FIGURE_TYPES]
    ours = _ours(folder)
    theirs = [name for name in names if (folder / name).exists() and name not in ours]
    if theirs and not force:
        raise FileExistsError(
            f"{folder} holds {', '.join(theirs)}, which ecgkit did not write or which you have "
            "edited. Choose another folder, or replace them with --force (force=True in Python)."
        )


def _contents(report: Report, own: list[str]) -> Mapping[str, bytes]:
    texts = {f"{stem}.csv": tables.csv(table) for stem, table in report.numbers.items()}
    texts["table.md"] = "\n".join(map(tables.markdown, report.tables))
    texts["table.tex"] = "\n".join([_PREAMBLE, *(tables.latex(t, own) for t in report.tables)])
    texts[BIBLIOGRAPHY.name] = BIBLIOGRAPHY.read_text("utf-8")
    contents = {name: text.encode() for name, text in texts.items()}
    for stem, figure in report.figures.items():
        for kind in _FIGURE_TYPES:
            figure.savefig(file := BytesIO(), format=kind, dpi=200)
            contents[f"{stem}.{kind}"] = file.getvalue()
    return contents


def write(report: Report, own: list[str], folder: Path, force: bool) -> None:
    contents = _contents(report, own)
    check(folder, report.numbers, report.figures, force)  # Scoring may have taken hours.
    earlier = _ours(folder)
    for name in earlier.keys() - contents.keys():  # Another benchmark's would be misleading.
        (folder / name).unlink()
    # Both checksums are recorded first, so that a run that is killed leaves only files of ours.
    written = {name: [_checksum(each), earlier.get(name)] for name, each in contents.items()}
    record = {"format_version": FORMAT_VERSION, "files": written}
    atomic.write_text(folder / _WRITTEN, json.dumps(record))
    for name, content in contents.items():
        with atomic.replacing(folder / name) as draft:
            draft.write_bytes(content)
