"""The run cache: one folder per training run, named by a hash of all that affects its result."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pooch

from ecgkit._utils import atomic

FORMAT_VERSION = 1


def digest(*arrays: Any) -> str:
    """A hash of the arrays' shapes, types and values."""
    sha = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        sha.update(f"{array.dtype.str}{array.shape}".encode())
        sha.update(array.data.cast("B") if array.size else b"")
    return sha.hexdigest()


def run_folder(description: dict[str, Any]) -> Path:
    """The folder for the described run, under ``$ECGKIT_CACHE`` or the user's cache folder."""
    root = Path(os.environ.get("ECGKIT_CACHE") or pooch.os_cache("ecgkit") / "runs").expanduser()
    text = json.dumps({"format_version": FORMAT_VERSION, **description}, sort_keys=True, indent=1)
    folder = root / hashlib.sha256(text.encode()).hexdigest()[:24]
    if not (folder / "key.json").exists():
        atomic.write_text(folder / "key.json", text)
    return folder


def save(path: Path, variables: list[Any], **metadata: Any) -> None:
    """Save the variables' values, together with JSON-serialisable metadata."""
    values = {f"variable_{index}": np.asarray(value) for index, value in enumerate(variables)}
    text = json.dumps({"format_version": FORMAT_VERSION, **metadata})
    with atomic.replacing(path) as temporary:
        np.savez(temporary, allow_pickle=False, notes=text, **values)


def restore(path: Path, variables: list[Any]) -> dict[str, Any]:
    """Assign the saved values to the variables, and return the metadata."""
    with np.load(path) as stored:
        for index, variable in enumerate(variables):
            variable.assign(stored[f"variable_{index}"])
        return json.loads(str(stored["notes"]))
