"""Finding a batch's recordings, and giving each an output of its own."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgkit._io import file_types
from ecgkit._io.channels import FileError
from ecgkit._jobs import journal, summary_csv
from ecgkit._jobs.job import Job
from ecgkit._jobs.settings import Settings

_KEPT_FORMATS = {".hea": "hea", ".edf": "edf", ".bdf": "edf", ".npy": "npy", ".npz": "npz"}
# On a filename clash with any other extension, these extensions get no suffix.
_PREFERRED = set(".hea .edf .bdf .mat .npy .npz .xlsx .xlsm .csv .tsv .txt .dat .rec".split())


def recordings_in(folder: Path, *, name_the_rest: bool = False) -> list[Path]:
    """Each recording's main file below ``folder``, through links too, but no batch's output.

    A dangling link or an unreadable folder is listed as well, so that its job reports it.
    """
    files: list[Path] = []
    seen, outputs, loops = set(folder.resolve().parents), set[Path](), []
    walk = os.walk(folder, onerror=lambda e: files.append(Path(e.filename)), followlinks=True)
    for root, folders, names in walk:
        here = Path(root)
        if here.resolve() in seen:  # A link leads back up, or to a folder that is done.
            folders.clear()
            loops.append(here)
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        outputs |= journal.outputs_in(here) if here != folder else set()
        if summary_csv.is_ours(here / summary_csv.NAME):
            outputs.add(here / summary_csv.NAME)
        files += [here / name for name in names if not name.startswith((".", "~$"))]
    found = [file for file in file_types.recordings(sorted(files)) if file not in outputs]
    parts = {part for file in found for part in file_types.files(file)}
    if name_the_rest and (ignored := sorted({*files, *loops} - parts)):
        one_of_each = {file.suffix: str(file) for file in ignored}
        print(
            f"Ignored in {folder}, as earlier outputs or no known recordings: {len(ignored)}, such "
            f"as {', '.join([*one_of_each.values()][:10])}. To clean such a file, name it."
        )
    return found


def find(inputs: Sequence[Path], output: Path) -> dict[Path, Path]:
    """Each recording, with its place: its path below the folder that it was found in."""
    found: dict[Path, list[tuple[Path, Path]]] = defaultdict(list)
    for given in inputs:
        if not given.is_dir():
            main = file_types.main_file(given)
            places = {main: Path(main.name)}
        elif given.resolve() == output.resolve():
            raise FileError(f"{output} holds the inputs. Choose another folder for the output.")
        else:
            places = {
                file: file.relative_to(given) for file in recordings_in(given, name_the_rest=True)
            }
        for file, place in places.items():
            found[file.parent.resolve() / file.name].append((file.absolute(), place))
    if not found:
        known = ", ".join(sorted(file_types.EXTENSIONS))
        raise FileError(f"No recordings were found. ecgkit looks for {known}.")
    # A file that several arguments reach gets its longest place, whatever their order.
    return dict(max(ways, key=lambda way: (len(way[1].parts), way)) for ways in found.values())


def _bare(place: Path) -> Path:
    return (place.with_suffix("") if place.suffix.lower() == ".gz" else place).with_suffix("")


def _folded(path: Path) -> str:
    return str(path).casefold()


def _with_folders(places: Mapping[Path, Path]) -> dict[Path, Path]:
    """Where inputs from different folders have one place, put those folders' names before it."""
    places = dict(places)
    full = {source: Path(os.path.normpath(source)) for source in places}
    while True:
        folders = defaultdict(set)
        for source, place in places.items():
            folders[_folded(_bare(place))].add(_folded(full[source].parent))
        longer = {
            source: Path(*full[source].parts[-len(place.parts) - 1 :])
            for source, place in places.items()
            if len(folders[_folded(_bare(place))]) > 1
            and len(place.parts) + 1 < len(full[source].parts)
        }
        if not longer:
            return places
        places |= longer


def _names(places: Mapping[Path, Path]) -> dict[Path, Path]:
    """Each place without its extension, which becomes a suffix where it is needed."""
    everything = [*places.values(), Path(summary_csv.NAME)]
    counts = Counter(_folded(_bare(place)) for place in everything)
    preferred = Counter(_folded(_bare(p)) for p in everything if p.suffix.lower() in _PREFERRED)
    names = {}
    for source, place in places.items():
        clashes = preferred if place.suffix.lower() in _PREFERRED else counts
        suffix = f"_{place.suffix[1:]}" if clashes[_folded(_bare(place))] > 1 else ""
        names[source] = place.with_name(_bare(place).name + suffix)
    return names


def plan(
    places: Mapping[Path, Path],
    earlier: Mapping[Path, Sequence[Path]],
    output: Path,
    reports: Path | None,
    extension: str | None,
    settings: Settings,
) -> list[Job]:
    """A job per recording, no two with the same output, whatever the order of ``places``.

    An input keeps its ``earlier`` output, although other inputs have come or gone since.
    """
    extensions = {s: extension or _KEPT_FORMATS.get(s.suffix.lower(), "csv") for s in places}
    titles = _with_folders(places)
    wanted = _names(titles)
    kept = {
        source: path.with_suffix("")
        for source, place in places.items()
        for path in earlier[source]
        if path.suffix == f".{extensions[source]}"
        and path.parts[-len(place.parts) : -1] == place.parts[:-1]
    }
    names, taken = {}, set()
    for source in sorted(places, key=lambda source: (source not in kept, source)):
        base = kept.get(source, wanted[source])
        if extensions[source] == "hea":
            base = base.with_name(re.sub(r"[^A-Za-z0-9_-]", "_", base.name))
        name, number = base, 1
        while _folded(name) in taken:
            number += 1
            name = base.with_name(f"{base.name}_{number}")
        names[source] = name
        taken.add(_folded(name))
    return [
        Job(
            source,
            output / f"{names[source]}.{extensions[source]}",
            reports.absolute() / f"{names[source]}.html" if reports else None,
            settings,
            titles[source].as_posix(),
        )
        for source in places
    ]
