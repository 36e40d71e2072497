"""Writing a file so that it is either whole or absent, and clearing up after a killed writer.

A draft lies in a hidden folder beside its target. The writer holds a lock on a file in there, which
the system releases however the writer ends. That tells a dead draft from one in progress.
"""

import os
import platform
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

_LOCK = ".ecgkit-lock"
_PATIENCE_SECONDS = 24 * 3600  # For a draft whose writer cannot be seen from this machine.
_swept: set[Path] = set()
_lease: ContextVar[Path | None] = ContextVar("lease", default=None)


def _prefix(path: Path) -> str:
    return f".ecgkit-{zlib.crc32(os.fsencode(path.name)):08x}-"


def _lock(file: BinaryIO) -> None:
    """Lock an open file until it is closed. Raises ``OSError`` if another holds it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _machine() -> bytes:
    return os.fsencode(platform.node()) + b"\n"


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder beside ``path``, which a later sweep removes if this process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.parent not in _swept:  # Once: listing a large folder for each file would be slow.
        _swept.add(path.parent)
        _sweep(path.parent)
    with (
        tempfile.TemporaryDirectory(prefix=_prefix(path), dir=path.parent) as scratch,
        Path(scratch, _LOCK).open("wb", buffering=0) as lock,
    ):
        with suppress(OSError):  # Some network file systems have no locks.
            _lock(lock)
            lock.write(_machine())
        yield Path(scratch)


@contextmanager
def only_while(lease: Path) -> Iterator[None]:
    """In here, a draft moves in only if ``lease`` still exists: the work may have been given up."""
    token = _lease.set(lease)
    try:
        yield
    finally:
        _lease.reset(token)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path of the same name. On success it, and any file beside it, moves in."""
    with scratch_beside(path) as scratch:
        draft = scratch / path.name
        yield draft
        if (lease := _lease.get()) and not lease.exists():
            raise FileNotFoundError(
                f"{path} was not written: its batch has ended, or this worker does not see the "
                "same output folder."
            )
        # The named file goes last: where it exists, its companions do.
        for file in sorted(scratch.iterdir(), key=lambda file: file == draft):
            if file.name != _LOCK:
                file.replace(path.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _abandoned(scratch: Path, superseded: bool) -> bool:
    lock = scratch / _LOCK
    if lock.exists() and lock.stat().st_size:
        with lock.open("r+b", buffering=0) as file:
            _lock(file)
            # A free lock proves nothing of another machine: not every shared disk passes locks on.
            if file.read() == _machine():
                return True
    touched = max(entry.stat().st_mtime for entry in (scratch, *scratch.rglob("*")))
    return superseded or time.time() - touched > _PATIENCE_SECONDS


def _sweep(folder: Path, superseded: Collection[str] = ()) -> None:
    for scratch in folder.glob(f".ecgkit-{'[0-9a-f]' * 8}-*"):
        with suppress(OSError):  # It is locked, another user's, or just gone.
            if _abandoned(scratch, scratch.name[:17] in superseded):
                shutil.rmtree(scratch)


def clear_leftovers(paths: Iterable[Path]) -> None:
    """Remove dead drafts from the folders of ``paths``, and any unlocked draft of the paths."""
    prefixes: dict[Path, set[str]] = {}
    for path in paths:
        prefixes.setdefault(path.parent, set()).add(_prefix(path))
    for folder, superseded in prefixes.items():
        _sweep(folder, superseded)
