"""How much of a known waveform is preserved in a method's output."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgkit import filters


def fraction_kept(output: np.ndarray, waveform: np.ndarray) -> float:
    """The projection of ``output`` on ``waveform``: 1 if all of it is kept, and 0 if none is."""
    return float(output @ waveform / (waveform @ waveform))


def worst_removed(signal: np.ndarray, output: np.ndarray, fs: int) -> float:
    """The RMS removed at 1-15 Hz in the worst 2 s, as a fraction of the signal's RMS in that band.

    The first and last second are left out.
    """
    band = filters.butterworth(np.column_stack([signal, signal - output]), fs, low=1, high=15)
    before, removed = band[fs:-fs].T
    return float(np.sqrt(uniform_filter1d(removed**2, 2 * fs)[fs:-fs].max()) / before.std())
