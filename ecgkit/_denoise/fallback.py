"""Where the network finds no heartbeat, its output fades to the band-passed input.

Fibrillation and motion artefact look alike, and only beats that continue through the segment tell
them apart. Without beats the network cannot know what to remove, and a flat output would look like
asystole.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d

from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.features import highpass_gain

STEP = 16  # Samples per decision.
# Three criteria, each as the values at which the fade begins and at which it is complete:
PROBABILITY = (0.03, 0.15)  # The network's probability of "no heartbeat".
POWER_KEPT = (0.012, 0.004)  # The fraction of the input's 2-12 Hz power that the output keeps.
RELATIVE_POWER = (0.04, 0.015)  # The output's power, relative to its maximum in the window.
SECONDS = 5  # Power is averaged over this long, so that a shorter pause is still cleaned.
LOWPASS_HZ = 40
_LOWEST_LOGIT = np.log(PROBABILITY[0] / (1 - PROBABILITY[0]))


@lru_cache(maxsize=32)
def _box(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    box = np.ones(min(width, count))
    return box, np.convolve(np.ones(count), box, "same")


def _running_mean(values: np.ndarray, width: int) -> np.ndarray:
    box, covered = _box(len(values), width)
    return np.convolve(values, box, "same") / covered


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _band_power(signal: np.ndarray, per_second: float) -> np.ndarray:
    """The running power at about 2-12 Hz, from the differences between the means of steps."""
    coarse = signal.reshape(-1, STEP) @ np.full(STEP, 1 / STEP, signal.dtype)
    coarse[1:], coarse[0] = coarse[1:] - coarse[:-1], 0
    return _running_mean(coarse * coarse, round(SECONDS * per_second))


def weights(
    highpassed: np.ndarray, cleaned: np.ndarray, logit: np.ndarray | None, fs: float
) -> np.ndarray:
    """The weight of the band-passed input at each step, from 0 to 1.

    ``logit`` is the network's "no heartbeat" output, if it has one.
    """
    per_second = fs / STEP
    before, after = (_band_power(each, per_second) for each in (highpassed, cleaned))
    kept = (after + 1e-12) / (before + 1e-12)
    relative = after / (after.max() + 1e-12)
    sure = logit is None or logit[STEP // 2 :: STEP].max() < _LOWEST_LOGIT
    # The usual case.
    if sure and kept.min() > POWER_KEPT[0] and relative.min() > RELATIVE_POWER[0]:
        return np.zeros(len(kept))
    silent = _ramp(relative, RELATIVE_POWER) * _ramp(kept, (0.6, 0.3))
    fade = np.maximum(_ramp(kept, POWER_KEPT), silent)
    # The powers are means over several seconds, so the result applies to most of those.
    if fade.any():
        fade = maximum_filter1d(fade, round((SECONDS - 1) * per_second))
    if logit is not None:
        probability = (1 + np.tanh(logit[STEP // 2 :: STEP] / 2)) / 2
        fade = np.maximum(fade, _ramp(_running_mean(probability, round(per_second)), PROBABILITY))
    return _running_mean(fade, round(per_second / 2)) if fade.any() else fade


def apply(estimate: Estimate, highpassed: np.ndarray, fade: np.ndarray, fs: float) -> None:
    """Fade ``estimate``, in place, to the band-passed input, all of which may be error."""
    count = len(highpassed)
    passed = idct(dct(highpassed) * (1 - highpass_gain(count, fs, LOWPASS_HZ)))
    rms = np.sqrt(_running_mean((passed**2).reshape(-1, STEP).mean(axis=1), round(fs / STEP)))
    centres = np.arange(STEP / 2, count, STEP)
    weight, rms = (np.interp(np.arange(count), centres, each) for each in (fade, rms))
    estimate.cleaned += weight * (passed - estimate.cleaned)
    if estimate.std is not None:
        estimate.std[:] = np.hypot(estimate.std, weight * rms)
    if estimate.no_heartbeat is not None:
        estimate.no_heartbeat[:] = weight
