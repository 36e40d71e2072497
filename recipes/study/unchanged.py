"""Keeps a stored file where rendering changed only its timings or its rounding.

Another processor rounds differently, so equal results need not have equal bytes.
"""

import io
import json
import shutil
from base64 import b64decode
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.image import imread

_TIMINGS = ("seconds", "minutes")  # Columns.
_ABOUT_THE_MACHINE = ("versions", "hardware", "started", "seconds")
_ROUNDING = 1e-5  # Of the largest number in a column. The tables have six digits.
# Rounding moves a line by far less than a pixel, and so shades a few pixels slightly.
_MOST_SHADING, _MEAN_SHADING = 0.3, 5e-5
_PALETTE_SHADING = 0.02  # A notebook's figures have 256 colours, and rounding may choose others.


def _same_pixels(old: bytes, new: bytes, mean_shading: float = _MEAN_SHADING) -> bool:
    first, second = (imread(io.BytesIO(each)) for each in (old, new))
    if first.shape != second.shape:
        return False
    shading = np.abs(first - second)
    return shading.max() <= _MOST_SHADING and shading.mean() <= mean_shading


def _same_column(old: pd.Series, new: pd.Series) -> bool:
    if old.dtype.kind != "f" or new.dtype.kind != "f":
        return old.equals(new)
    largest = np.abs(old[np.isfinite(old)].to_numpy()).max(initial=0)
    return np.allclose(old, new, rtol=0, atol=_ROUNDING * largest, equal_nan=True)


def _same_table(old: Path, new: Path) -> bool:
    first, second = (pd.read_csv(each, low_memory=False) for each in (old, new))
    if [*first] != [*second] or len(first) != len(second):
        return False
    results = first.columns.difference(_TIMINGS)
    return all(_same_column(first[name], second[name]) for name in results)


def _same_json(old: Any, new: Any, key: str = "") -> bool:
    if key == "image/png" and isinstance(old, str) and isinstance(new, str):  # Not its metadata.
        return old == new or _same_pixels(b64decode(old), b64decode(new), _PALETTE_SHADING)
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        return all(_same_json(old[key], new[key], key) for key in old)
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return all(map(_same_json, old, new))
    return old == new


def _same(old: Path, new: Path) -> bool:
    if not old.is_file() or not new.is_file():
        return False
    if new.suffix == ".pdf":  # It was drawn from the same figure.
        return _same(old.with_suffix(".png"), new.with_suffix(".png"))
    if old.read_bytes() == new.read_bytes():
        return True
    if new.suffix == ".png":
        return _same_pixels(old.read_bytes(), new.read_bytes())
    if ".csv" in new.suffixes:
        return _same_table(old, new)
    if new.name == "run.json" or new.suffix == ".ipynb":
        blank = dict.fromkeys(_ABOUT_THE_MACHINE)
        return _same_json(*(json.loads(each.read_bytes()) | blank for each in (old, new)))
    return False


def restore(stored: Path, rendered: Path) -> None:
    """Put each stored file in the place of a rendered one that says the same."""
    files = {*rendered.glob("*.*")}
    changed = {file for file in files if not _same(stored / file.name, file)}
    if any(file.suffix == ".png" for file in changed):  # The notebook shows that figure.
        changed.update(rendered.glob("*.ipynb"))
    if changed:  # The record of the run goes with its results.
        changed.add(rendered / "run.json")
    for file in files - changed:
        shutil.copyfile(stored / file.name, file)
