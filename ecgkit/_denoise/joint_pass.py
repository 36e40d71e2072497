"""Decides where a lead is cleaned together with the others, and where alone.

Given all leads, the network takes a wave that only one of them shows for that electrode's noise,
even if it is atrial fibrillation in V1. So each lead is first cleaned alone. It takes the joint
result where it is uncertain and another lead is much less so, unless that removes much more from
the band of atrial waves.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgkit._denoise.fallback import ramp

STEP = 16  # Samples per decision.
SECONDS = 3  # Each criterion is a mean over this long.
# Three criteria, chosen on validation and training patients. Each is the value at which the joint
# result begins to count, and the value from which only it counts.
UNCERTAIN = (0.05, 0.08)  # The lead's predicted error, as a fraction of its RMS.
WORSE = (1.5, 2.2)  # That fraction, over the best lead's.
REMOVED = (1.6, 1.25)  # The RMS that the joint pass removes, over that removed from the lead alone.


def _by_step(samples: np.ndarray) -> np.ndarray:
    return samples.reshape(len(samples), -1, STEP).mean(axis=2)


def _running_mean(steps: np.ndarray, fs: float) -> np.ndarray:
    return uniform_filter1d(steps, round(SECONDS * fs / STEP), axis=1).clip(1e-12)


def _atrial_rms(samples: np.ndarray, fs: float) -> np.ndarray:
    """The running RMS at about 3-12 Hz, from the differences between steps."""
    steps = _by_step(samples)
    return np.sqrt(_running_mean(np.diff(steps, prepend=steps[:, :1]) ** 2, fs))


def apply(
    highpassed: np.ndarray, alone: np.ndarray, run_together: Callable[[], np.ndarray], fs: float
) -> np.ndarray:
    """Blend the network's outputs, which are leads x samples x channels.

    ``highpassed`` is its input, as leads x samples. ``run_together`` is called only if needed.
    """
    cleaned, log_error_scale = alone[..., 0], alone[..., 1]
    error = _running_mean(_by_step(np.exp(log_error_scale)), fs)
    error /= cleaned.std(axis=1, keepdims=True) + 1e-6
    weights = ramp(error, UNCERTAIN) * ramp(error / error.min(axis=0), WORSE)
    if not weights.any():
        return alone
    together = run_together()
    jointly, singly = (_atrial_rms(highpassed - each[..., 0], fs) for each in (together, alone))
    weights *= ramp(jointly / singly, REMOVED)
    smooth = uniform_filter1d(weights.repeat(STEP, axis=1), STEP, axis=1)
    return alone + smooth[..., None] * (together - alone)
