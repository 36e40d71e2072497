"""Decides where a lead is cleaned together with the others, and where alone.

Given all leads, the network takes a wave that only one of them shows for that electrode's noise,
even if it is atrial fibrillation in V1. So each lead is first cleaned alone. It takes the joint
result where it is uncertain and another lead is much less so, unless that removes much more from
the band of atrial waves.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgkit._denoise import running
from ecgkit._denoise.running import STEP, ramp

SECONDS = 3  # Each criterion is a mean over this long.
# Three criteria, chosen on validation and training patients. Each is the value at which the joint
# result begins to count, and the value from which only it counts.
UNCERTAIN = (0.05, 0.08)  # The lead's predicted error, as a fraction of its RMS.
WORSE = (1.5, 2.2)  # That fraction, over the best lead's.
REMOVED = (1.6, 1.25)  # The RMS that the joint pass removes, over that removed from the lead alone.
LEAST_WEIGHT = 0.5  # If no lead's reaches this, the pass is not worth its time.


def apply(
    highpassed: np.ndarray, alone: np.ndarray, run_together: Callable[[], np.ndarray], fs: float
) -> np.ndarray:
    """Blend the network's outputs, which are leads x samples x channels.

    ``highpassed`` is its input, as leads x samples. ``run_together`` is called only if needed.
    """
    cleaned, log_error_scale = alone[..., 0], alone[..., 1]
    steps = map(running.by_step, np.exp(log_error_scale))
    error = np.array([running.mean(lead, SECONDS, fs) for lead in steps]) + 1e-12
    error /= cleaned.std(axis=1, keepdims=True) + 1e-6
    weights = ramp(error, UNCERTAIN) * ramp(error / error.min(axis=0), WORSE)
    if weights.max() < LEAST_WEIGHT:
        return alone
    together = run_together()
    jointly, singly = (
        np.array([running.band_power(lead, SECONDS, fs) for lead in highpassed - each[..., 0]])
        for each in (together, alone)
    )
    weights *= ramp(np.sqrt((jointly + 1e-12) / (singly + 1e-12)), REMOVED)
    smooth = uniform_filter1d(weights.repeat(STEP, axis=1), STEP, axis=1, output=alone.dtype)
    return alone + smooth[..., None] * (together - alone)
