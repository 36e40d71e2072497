"""Finding related files in the same folder, ignoring letter case."""

import os
import time
from collections import defaultdict
from functools import lru_cache
from pathlib import Path


@lru_cache(maxsize=4)
def _by_stem(folder: Path, _changed: int) -> dict[str, list[str]]:
    found = defaultdict(list)
    for name in sorted(os.listdir(folder)):  # noqa: PTH208  Ten times as fast as Path.iterdir.
        found[name.rpartition(".")[0].lower()].append(name)
    return found


def same_stem(path: Path) -> list[Path]:
    """The files whose names differ from ``path`` only in extension or letter case."""
    try:
        changed = path.parent.stat().st_mtime_ns
        # Cache the listing, because a batch asks once per record. A folder that has just changed is
        # not cached: it could change again without getting a new modification time.
        listing = _by_stem if time.time_ns() - changed > 3e9 else _by_stem.__wrapped__
        found = listing(path.parent.absolute(), changed).get(path.stem.lower(), [])
    except OSError:
        return []
    return [path.with_name(name) for name in found]


def find(path: Path, name: str) -> Path:
    """The file called ``name`` beside ``path``. Copying between systems can change its case."""
    exact = path.parent / name.replace("\\", "/").rpartition("/")[2]
    if os.path.exists(exact):  # noqa: PTH110  Unlike Path.exists, it takes any name.
        return exact
    return next((file for file in same_stem(exact) if file.name.lower() == name.lower()), exact)
