"""The files beside a file that share its name, in any letter case."""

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


def namesakes(path: Path) -> list[Path]:
    """Whatever differs from ``path`` at most in its extension and its letter case."""
    try:
        changed = path.parent.stat().st_mtime_ns
        # A batch asks for each of thousands of records, so a listing is kept. But a folder that
        # changed just now may change again within the same tick of the file system's clock.
        listing = _by_stem if time.time_ns() - changed > 3e9 else _by_stem.__wrapped__
        found = listing(path.parent.absolute(), changed).get(path.stem.lower(), [])
    except OSError:
        return []
    return [path.with_name(name) for name in found]


def beside(path: Path, name: str) -> Path:
    """The file of that name in the same folder: names change case when disks are copied."""
    exact = path.parent / name.replace("\\", "/").rpartition("/")[2]
    if os.path.exists(exact):  # noqa: PTH110  Unlike Path.exists, it takes any name.
        return exact
    return next((file for file in namesakes(exact) if file.name.lower() == name.lower()), exact)
