"""Writing a file so that it is either whole or absent."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path of the same name. On success it, and any file beside it, moves in."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".ecgkit-", dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        yield draft
        # The named file goes last: where it exists, its companions do.
        for file in sorted(Path(scratch).iterdir(), key=lambda file: file == draft):
            file.replace(path.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
