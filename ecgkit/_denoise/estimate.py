"""The result of a denoising method on one lead."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Estimate:
    """Arrays with one value per sample. The optional ones are None if not asked for or unknown."""

    cleaned: np.ndarray
    std: np.ndarray | None = None  # The standard deviation of the error, in the signal's unit.
    no_heartbeat: np.ndarray | None = None  # The probability that no beats can be seen.
    # From 0 to 1: how far the output is the filtered input, because it has beats of a shape that
    # the network does not know.
    unfamiliar: np.ndarray | None = None

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that are present, by name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Estimate":
        """Apply ``change`` to each field that is present."""
        return Estimate(**{name: change(values) for name, values in self.arrays().items()})
