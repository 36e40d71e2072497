"""Finding a batch's recordings, and giving each an output of its own."""

import re
from collections import Counter
from pathlib import Path

from ecgkit._io import reading
from ecgkit._io.channels import FileError
from ecgkit._jobs.job import Job, Settings

SUMMARY = "summary.csv"
_KEPT_FORMATS = {".hea": "hea", ".edf": "edf", ".bdf": "edf", ".npy": "npy", ".npz": "npz"}
# On a filename clash with any other extension, these extensions get no suffix.
_PREFERRED = set(".hea .edf .bdf .mat .npy .npz .xlsx .xlsm .csv .tsv .txt .dat .rec".split())


def find(inputs: list[Path], output: Path) -> dict[Path, Path]:
    """Each recording, with its path below the output folder."""
    found: dict[Path, Path] = {}
    inside = output.resolve()
    for given in inputs:
        if not given.is_dir():
            main = reading.main_file(given)
            found.setdefault(main.absolute(), Path(main.name))
            continue
        if given.resolve() == inside:
            raise FileError(f"{output} holds the inputs. Choose another folder for the output.")
        earlier_outputs = {inside} if inside.is_relative_to(given.resolve()) else set()
        files = [
            file
            for file in sorted(given.rglob("*"))
            if file.is_file()
            and not any(part.startswith((".", "~$")) for part in file.relative_to(given).parts)
            and earlier_outputs.isdisjoint(file.resolve().parents)
            and reading.is_recording(file)
        ]
        parts = {part for file in files for part in reading.files(file)[1:]}
        for file in files:
            if file not in parts and reading.main_file(file) == file:
                found.setdefault(file.absolute(), file.relative_to(given))
    if not found:
        raise FileError(
            f"No recordings were found. ecgkit looks for {', '.join(sorted(reading.EXTENSIONS))}."
        )
    return found


def plan(
    found: dict[Path, Path],
    output: Path,
    reports: Path | None,
    kind: str | None,
    settings: Settings,
) -> list[Job]:
    """A job per recording, no two with the same output."""

    def bare(place: Path) -> Path:
        return (place.with_suffix("") if place.suffix.lower() == ".gz" else place).with_suffix("")

    places = [*found.values(), Path(SUMMARY)]
    stems = Counter(str(bare(place)).casefold() for place in places)
    preferred = Counter(str(bare(p)).casefold() for p in places if p.suffix.lower() in _PREFERRED)
    jobs, taken = [], Counter[str]()
    for source, place in found.items():
        extension = kind or _KEPT_FORMATS.get(source.suffix.lower(), "csv")
        stem, clashes = bare(place).name, preferred if place.suffix.lower() in _PREFERRED else stems
        if clashes[str(bare(place)).casefold()] > 1:
            stem += f"_{place.suffix[1:]}"
        if extension == "hea":
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
        base, number = stem, 1
        while taken[key := str(place.parent / stem).casefold()]:
            number += 1
            stem = f"{base}_{number}"
        taken[key] += 1
        report = reports.absolute() / place.parent / f"{stem}.html" if reports else None
        jobs.append(
            Job(source, output.absolute() / place.parent / f"{stem}.{extension}", report, settings)
        )
    return jobs
