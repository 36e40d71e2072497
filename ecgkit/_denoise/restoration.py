"""Restores the heart's band where both passes shrank a continuous wave, such as flutter.

The limits were chosen on validation patients. Each pair is the value at which restoring begins, and
the value from which it is complete.
"""

import numpy as np

from ecgkit._denoise import running
from ecgkit._denoise.bands import HEART_BAND, band_pass
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.running import STEP, ramp

SECONDS = 5  # Each sign is a mean over this long.
# Noise does not correlate with what was kept, but the rest of a shrunken wave does.
SAME_SHAPE = (0.15, 0.3)
# Motion comes with wander or muscle noise. This is the RMS removed from the heart's band, over that
# removed below and above it. Footsteps can come alone too, so the wave must also be faint: its RMS
# over that of what was kept.
ALONE, FAINT = (2, 3), (0.18, 0.1)
_BELOW, _ABOVE = (0.15, 0.8), (22, 45)  # Hz
_NEGLIGIBLE = 0.005  # Of the lead's RMS.


def apply(estimate: Estimate, inputs: np.ndarray, fs: float) -> None:
    """Change ``estimate`` in place. ``inputs`` are the network's, as samples x channels."""
    removed = inputs[:, 0] - estimate.cleaned
    wave = band_pass(removed, fs, *HEART_BAND)
    power = running.power(wave, SECONDS, fs)
    if power.max() < _NEGLIGIBLE**2:
        return

    kept = band_pass(estimate.cleaned, fs, *HEART_BAND)
    limit = 2.5 * np.abs(kept).mean()  # Or the QRS would decide the correlation.
    kept = kept.clip(-limit, limit)
    product = running.mean(running.by_step(wave * kept), SECONDS, fs / STEP)
    weight = ramp(product / np.sqrt(power * running.power(kept, SECONDS, fs)), SAME_SHAPE)

    faint = ramp(np.sqrt(power) / (estimate.cleaned.std() + 1e-12), FAINT)
    if faint.any():
        beside = band_pass(removed + inputs[:, 1], fs, *_BELOW) + band_pass(removed, fs, *_ABOVE)
        alone = ramp(np.sqrt(power / running.power(beside, SECONDS, fs)), ALONE)
        weight = np.maximum(weight, faint * alone)

    if weight.any():
        wave *= running.per_sample(weight)
        estimate.cleaned += wave
        if estimate.std is not None:  # It may have been noise after all.
            estimate.std = np.hypot(estimate.std, running.rms(wave, 0.7, fs) / 2)
