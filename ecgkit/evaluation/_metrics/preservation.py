"""How much of a known waveform is preserved in a method's output."""

import numpy as np


def fraction_kept(output: np.ndarray, waveform: np.ndarray) -> float:
    """The projection of ``output`` on ``waveform``: 1 if all of it is kept, and 0 if none is."""
    return float(output @ waveform / (waveform @ waveform))
