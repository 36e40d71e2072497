"""Which existing files a job may replace."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgkit._io import writing
from ecgkit._io.channels import FileError


def identity(path: Path) -> object:
    """A value that is equal for all paths to one file, through links and in any letter case."""
    if not path.exists():
        return os.path.realpath(path)  # Unlike resolve, it takes a link to itself.
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


@dataclass(frozen=True)
class Permission:
    """It holds paths rather than identities, which differ between the machines of a cluster."""

    force: bool
    inputs: Collection[Path]  # Never replaced.
    input_folders: Collection[Path] = ()  # In these, only the job's own files are replaced.
    own: Collection[Path] = ()  # What ecgkit wrote for this job earlier.

    def check(self, targets: Iterable[Path]) -> None:
        """Raise if one of ``targets`` exists and may not be replaced."""
        inputs, targets = set(map(identity, self.inputs)), list(targets)
        for target in targets:
            if identity(target) in inputs:
                raise FileError(
                    f"{target} is an input, and is never overwritten. Choose another output."
                )
            if target.is_dir():
                raise FileError(f"{target} is a folder. Choose another output.")
            if target.parent in self.input_folders and target not in self.own and target.exists():
                raise FileError(
                    f"{target} is in an input folder and is not this job's earlier output, so it "
                    "is never overwritten. Choose another output folder."
                )
        if not self.force:
            writing.refuse_existing([target for target in targets if target not in self.own])


class Inputs:
    """A batch's input files and folders, indexed so that no job has to look at all of them."""

    def __init__(self, files: Iterable[Path], folders: Iterable[Path]) -> None:
        self._folders = set(map(identity, folders))
        self._files: dict[object, list[Path]] = defaultdict(list)
        for file in files:
            self._files[identity(file)].append(file)
            # A job's event files are not known in advance, but they share its output's stem.
            for path in {file, Path(os.path.realpath(file))}:
                folder, parts = identity(path.parent), path.name.casefold().split(".")
                for count in range(1, len(parts)):
                    self._files[folder, ".".join(parts[:count])].append(file)

    def permission(self, targets: Sequence[Path], force: bool, own: Collection[Path]) -> Permission:
        keys = [*map(identity, targets), (identity(targets[0].parent), targets[0].stem.casefold())]
        at_risk = {file for key in keys for file in self._files.get(key, ())}
        folders = {
            folder
            for folder in {target.parent for target in targets}
            if not self._folders.isdisjoint(map(identity, [folder, *folder.resolve().parents]))
        }
        return Permission(force, at_risk, folders, own)
