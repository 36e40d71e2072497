"""Writing a file so that it is either whole or absent."""

import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def _prefix(path: Path) -> str:
    return f".ecgkit-{zlib.crc32(os.fsencode(path.name)):08x}-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path of the same name. On success it, and any file beside it, moves in."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_prefix(path), dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        yield draft
        # The named file goes last: where it exists, its companions do.
        for file in sorted(Path(scratch).iterdir(), key=lambda file: file == draft):
            file.replace(path.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def clear_leftovers(paths: Iterable[Path]) -> None:
    """Remove the scratch folders that killed writers of these paths left behind."""
    wanted = {(path.parent, _prefix(path)) for path in paths}
    for folder in {folder for folder, _ in wanted}:
        for scratch in folder.glob(".ecgkit-*"):
            if (folder, scratch.name[:17]) in wanted:
                shutil.rmtree(scratch, ignore_errors=True)
