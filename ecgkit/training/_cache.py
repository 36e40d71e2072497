"""The run cache: one folder per training run, named by a digest of all that decides its result."""

import ast
import hashlib
import inspect
import json
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pooch

from ecgkit._utils import atomic

FORMAT_VERSION = 1


def digest(*arrays: Any) -> str:
    """A digest of the arrays' shapes, types and values."""
    sha = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        sha.update(f"{array.dtype.str}{array.shape}".encode())
        sha.update(array.data.cast("B") if array.size else b"")
    return sha.hexdigest()


def source_digest(*things: Any) -> str:
    """A digest of the code of modules, classes or functions; comments and layout don't count."""
    trees = [ast.dump(ast.parse(textwrap.dedent(inspect.getsource(thing)))) for thing in things]
    return hashlib.sha256("".join(trees).encode()).hexdigest()


def run_folder(description: dict[str, Any]) -> Path:
    """The folder of the run so described, under ``$ECGKIT_CACHE`` or the user's cache folder."""
    root = Path(os.environ.get("ECGKIT_CACHE") or pooch.os_cache("ecgkit") / "runs").expanduser()
    text = json.dumps({"format_version": FORMAT_VERSION, **description}, sort_keys=True, indent=1)
    folder = root / hashlib.sha256(text.encode()).hexdigest()[:24]
    if not (folder / "key.json").exists():
        if description.get("recipe_version") == 1 and (older := _keyed_on_code(root, text)):
            return older
        atomic.write_text(folder / "key.json", text)
    return folder


def _keyed_on_code(root: Path, text: str) -> Path | None:
    """Release 0.1's folder of this run. Its key has a digest of code in place of version 1."""
    wanted = json.loads(text)
    for file in sorted(root.glob("*/key.json")):
        key = json.loads(file.read_text())
        if key.pop("code", None) and key | {"recipe_version": 1} == wanted:
            return file.parent
    return None


def save(path: Path, variables: list[Any], **notes: Any) -> None:
    """Store the variables' values, with notes that JSON can hold."""
    values = {f"variable_{index}": np.asarray(value) for index, value in enumerate(variables)}
    text = json.dumps({"format_version": FORMAT_VERSION, **notes})
    with atomic.replacing(path) as draft:
        np.savez(draft, allow_pickle=False, notes=text, **values)


def restore(path: Path, variables: list[Any]) -> dict[str, Any]:
    """Assign the stored values to the variables, and return the notes."""
    with np.load(path) as stored:
        for index, variable in enumerate(variables):
            variable.assign(stored[f"variable_{index}"])
        return json.loads(str(stored["notes"]))
