"""Recognising a file by its content, since unzipping gives many files one size and one time."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Fingerprint = dict[str, Any]


def stamp(file: Path) -> list[int] | None:
    """The file's size and modification time, if it exists."""
    if not file.exists():
        return None
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def of(file: Path, known: Iterable[Fingerprint] = ()) -> Fingerprint | None:
    """The file's SHA-256, if it is readable. It is not read if a ``known`` one is still valid."""
    try:
        if not file.is_file():
            return None
        status = file.stat()
        state = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        if unchanged := next((each for each in known if each["stat"] == state), None):
            return unchanged
        with file.open("rb") as opened:
            return {"stat": state, "sha256": hashlib.file_digest(opened, "sha256").hexdigest()}
    except OSError:
        return None  # The job that reads it will report why.


def digests(fingerprints: Iterable[Fingerprint]) -> list[str]:
    return [each["sha256"] for each in fingerprints]
