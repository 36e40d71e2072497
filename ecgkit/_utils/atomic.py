"""Atomic writes: a file is either complete or absent, even if the writer is killed.

The file is first written as a draft, in a hidden scratch folder beside its destination. The writer
holds a lock on that folder, which the operating system releases when the process ends. An unlocked
scratch folder is therefore abandoned, and a later writer removes it.
"""

import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

# It is given the paths that are about to be written, and may raise to stop that.
Check = Callable[[list[Path]], None]

_cleared: set[Path] = set()


@contextmanager
def _owning(scratch: Path, timeout: float) -> Iterator[None]:
    """Lock a scratch folder, and remove it afterwards."""
    with FileLock(lock := Path(f"{scratch}.lock"), timeout):
        try:
            yield
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):  # On Windows it is still open, and filelock removes it.
                lock.unlink()


def clear_leftovers(paths: Iterable[Path]) -> None:
    """Remove the abandoned scratch folders beside ``paths``."""
    for folder in {path.parent for path in paths}:
        _cleared.add(folder)
        for found in folder.glob(".ecgkit-????????-*"):
            with suppress(OSError), _owning(folder / found.name.removesuffix(".lock"), timeout=0):
                pass  # An error means that it is in use, or belongs to another user.


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder beside ``path``, which a later writer removes if this process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.parent not in _cleared:  # Only once per folder, since listing a large one is slow.
        clear_leftovers([path])
    scratch = path.with_name(f".ecgkit-{uuid.uuid4()}")
    with _owning(scratch, timeout=-1):
        scratch.mkdir(0o700)
        yield scratch


@contextmanager
def replacing(path: Path, check: Check | None = None) -> Iterator[Path]:
    """Yield a draft path. On success, move the draft and any files beside it into place."""
    with scratch_beside(path) as scratch:
        draft = scratch / path.name
        yield draft
        # The main file is moved last, so that its sidecar files exist whenever it does.
        files = sorted(scratch.iterdir(), key=lambda file: file == draft)
        if check:
            check([path.with_name(file.name) for file in files])
        for file in files:
            file.replace(path.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
