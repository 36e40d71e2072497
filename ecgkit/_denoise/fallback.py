"""Where the network finds no heartbeat, its output gives way to the band-passed input.

Fibrillation and motion look alike, and only beats that go on through it tell them apart. Without
beats the network cannot know what to remove, and a flat line would be a false asystole.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d

from ecgkit._denoise.features import highpass_gain

STEP = 16  # Samples per decision.
DOUBT = (0.03, 0.15)  # The chance of "no heartbeat" at which the fade starts, and is whole.
EMPTY = (0.012, 0.004)  # The same, for the share of the input's 2-12 Hz power that is left.
SILENT = (0.04, 0.015)  # And for the output's power, over that of the window's loudest beats.
SECONDS = 5  # Powers are taken over this long, so that a shorter pause stays clean.
LOWPASS_HZ = 40
_SURE = np.log(DOUBT[0] / (1 - DOUBT[0]))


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
    """Running power at about 2-12 Hz: the differences of means over one step."""
    coarse = signal.reshape(-1, STEP) @ np.full(STEP, 1 / STEP, signal.dtype)
    coarse[1:], coarse[0] = coarse[1:] - coarse[:-1], 0
    return _running_mean(coarse * coarse, round(SECONDS * per_second))


def share(
    highpassed: np.ndarray, cleaned: np.ndarray, logit: np.ndarray | None, fs: float
) -> np.ndarray:
    """For each step, how far to fade: 0 to 1. ``logit`` is the network's own "no heartbeat"."""
    per_second = fs / STEP
    before, after = (_band_power(each, per_second) for each in (highpassed, cleaned))
    left = (after + 1e-12) / (before + 1e-12)
    loudness = after / (after.max() + 1e-12)
    sure = logit is None or logit[STEP // 2 :: STEP].max() < _SURE
    if sure and left.min() > EMPTY[0] and loudness.min() > SILENT[0]:  # Nearly always, and quick.
        return np.zeros(len(left))
    silent = _ramp(loudness, SILENT) * _ramp(left, (0.6, 0.3))
    fade = np.maximum(_ramp(left, EMPTY), silent)
    if fade.any():  # What was found at a moment holds for nearly all the seconds around it.
        fade = maximum_filter1d(fade, round((SECONDS - 1) * per_second))
    if logit is not None:
        chance = (1 + np.tanh(logit[STEP // 2 :: STEP] / 2)) / 2
        fade = np.maximum(fade, _ramp(_running_mean(chance, round(per_second)), DOUBT))
    return _running_mean(fade, round(per_second / 2)) if fade.any() else fade


def apply(estimate: np.ndarray, highpassed: np.ndarray, fade: np.ndarray, fs: float) -> None:
    """Fade samples x (cleaned, std, mark) in place. There, all that is shown may be error."""
    count = len(highpassed)
    passed = idct(dct(highpassed) * (1 - highpass_gain(count, fs, LOWPASS_HZ)))
    size = np.sqrt(_running_mean((passed**2).reshape(-1, STEP).mean(axis=1), round(fs / STEP)))
    centres = np.arange(STEP / 2, count, STEP)
    weight, size = (np.interp(np.arange(count), centres, each) for each in (fade, size))
    estimate[:, 0] += weight * (passed - estimate[:, 0])
    estimate[:, 1] = np.hypot(estimate[:, 1], weight * size)
    estimate[:, 2] = weight
