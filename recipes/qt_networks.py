"""The published networks of notebook 07. Their layers stand only there, in the tagged cells."""

from functools import cache
from pathlib import Path
from typing import Any

import keras
import nbformat
import numpy as np

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "07_qt_benchmark.ipynb"


@cache
def definitions() -> dict[str, Any]:
    names: dict[str, Any] = {"__name__": "__main__", "np": np}
    for cell in nbformat.read(NOTEBOOK, as_version=4).cells:
        if "networks" in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    return names


def build(name: str, seed: int) -> keras.Model:
    keras.utils.set_random_seed(seed)
    return definitions()[name]()
