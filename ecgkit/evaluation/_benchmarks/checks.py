"""Checks of what users pass to a benchmark, and of what their methods return."""

from typing import Any

import numpy as np

from ecgkit.datasets import PhysioNet


def checked_data(data: PhysioNet | None) -> PhysioNet:
    """The data source to use: ``data`` itself, or PhysioNet if it is ``None``."""
    if data is None:
        return PhysioNet()
    if isinstance(data, type) or not hasattr(data, "load"):
        raise TypeError(
            "data must be None (the PhysioNet databases), ecgkit.datasets.PhysioNet(folder) for "
            "a folder that holds those databases, or ecgkit.datasets.StandIns() for synthetic "
            f"data. Got {data!r}."
        )
    return data


def checked_output(output: Any, noisy: np.ndarray) -> np.ndarray:
    """A method's output as an array, if it is finite and has the shape of the input."""
    output = np.asarray(output)
    if output.shape != noisy.shape or not np.isfinite(output).all():
        raise ValueError(
            f"The method must return finite values of its input's shape {noisy.shape}. It returned "
            f"shape {output.shape}, with {np.sum(~np.isfinite(output))} NaN or infinite values."
        )
    return output
