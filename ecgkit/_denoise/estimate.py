"""The result of a denoising method on one lead."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

_IN_UNITS = {"cleaned", "std", "wander"}


@dataclass
class Estimate:
    """Arrays with one value per sample. The optional ones are None if not asked for or unknown."""

    cleaned: np.ndarray
    std: np.ndarray | None = None  # The standard deviation of the error, in the signal's unit.
    no_heartbeat: np.ndarray | None = None  # The probability that no beats can be seen.
    faded: np.ndarray | None = None  # From 0 to 1: how far the output is the filtered input.
    unfamiliar: np.ndarray | None = None  # The same, where beats are there but of an unknown shape.
    wander: np.ndarray | None = None  # The part of std that a high-pass below 0.5 Hz adds.

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that are present, by name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def scaled(self, factor: float) -> "Estimate":
        """The estimate of a signal that is ``factor`` times as large."""
        present = self.arrays()
        return replace(
            self, **{name: factor * present[name] for name in _IN_UNITS & present.keys()}
        )

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Estimate":
        """Apply ``change`` to each field that is present."""
        return Estimate(**{name: change(values) for name, values in self.arrays().items()})
