"""Atomic writes: a file is either complete or absent, even if the writer is killed.

The file is first written as a draft, in a hidden scratch folder beside its destination. The writer
holds a lock in that folder, which the operating system releases when the process ends. An unlocked
scratch folder is therefore abandoned, and a later writer removes it.
"""

import os
import platform
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ecgkit._utils import locks

_LOCK = ".ecgkit-lock"
_STALE_SECONDS = 24 * 3600  # The age at which another machine's draft counts as abandoned.
_swept: set[Path] = set()
_Hook = Callable[[list[Path]], None]
_hooks: ContextVar[tuple[_Hook, ...]] = ContextVar("hooks", default=())


def _prefix(path: Path) -> str:
    return f".ecgkit-{zlib.crc32(os.fsencode(path.name)):08x}-"


def _machine() -> bytes:
    return os.fsencode(platform.node()) + b"\n"


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder beside ``path``, which a later sweep removes if this process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.parent not in _swept:  # Only once per folder, since listing a large one is slow.
        _swept.add(path.parent)
        _sweep(path.parent)
    with (
        tempfile.TemporaryDirectory(prefix=_prefix(path), dir=path.parent) as scratch,
        Path(scratch, _LOCK).open("wb", buffering=0) as lock,
    ):
        with suppress(OSError):  # Some network file systems have no locks.
            locks.lock(lock)
            lock.write(_machine())
        yield Path(scratch)


@contextmanager
def before_replacing(hook: _Hook) -> Iterator[None]:
    """In here, ``hook`` is given the paths that are about to be written, and may raise to stop it.

    The innermost hook is called first.
    """
    token = _hooks.set((hook, *_hooks.get()))
    try:
        yield
    finally:
        _hooks.reset(token)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path. On success, move the draft and any files beside it into place."""
    with scratch_beside(path) as scratch:
        draft = scratch / path.name
        yield draft
        # The main file is moved last, so that its sidecar files exist whenever it does.
        files = sorted(set(scratch.iterdir()) - {scratch / _LOCK}, key=lambda file: file == draft)
        for hook in _hooks.get():
            hook([path.with_name(file.name) for file in files])
        for file in files:
            file.replace(path.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _abandoned(scratch: Path, superseded: bool) -> bool:
    lock = scratch / _LOCK
    if lock.exists() and lock.stat().st_size:
        with lock.open("r+b", buffering=0) as file:
            locks.lock(file)
            # Some network file systems do not share locks, so trust only this machine's.
            if file.read() == _machine():
                return True
    touched = max(entry.stat().st_mtime for entry in (scratch, *scratch.rglob("*")))
    return superseded or time.time() - touched > _STALE_SECONDS


def _sweep(folder: Path, superseded: Collection[str] = ()) -> None:
    for scratch in folder.glob(f".ecgkit-{'[0-9a-f]' * 8}-*"):
        with suppress(OSError):  # It is locked, belongs to another user, or was just removed.
            if _abandoned(scratch, scratch.name[:17] in superseded):
                shutil.rmtree(scratch)


def clear_leftovers(paths: Iterable[Path]) -> None:
    """Remove abandoned drafts beside ``paths``, and any unlocked draft of those same paths."""
    prefixes: dict[Path, set[str]] = {}
    for path in paths:
        prefixes.setdefault(path.parent, set()).add(_prefix(path))
    for folder, superseded in prefixes.items():
        _sweep(folder, superseded)
