"""Running measures along the last axis: for each sample, or for each step of several samples."""

import numpy as np
from scipy.ndimage import uniform_filter1d

STEP = 16  # Samples per step.


def mean(values: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    """The centred mean over an odd number of samples, mirrored at the ends."""
    return uniform_filter1d(values, round(seconds * fs) | 1)


def rms(values: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    return np.sqrt(np.abs(mean(values * values, seconds, fs)))  # Rounding can leave it below zero.


def by_step(samples: np.ndarray) -> np.ndarray:
    """The mean of each step."""
    return samples.reshape(*samples.shape[:-1], -1, STEP) @ np.full(STEP, 1 / STEP, samples.dtype)


def per_sample(steps: np.ndarray) -> np.ndarray:
    """Straight lines between the steps' centres."""
    return uniform_filter1d(steps.repeat(STEP, axis=-1), STEP)


def power(samples: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    """For each step, the mean square over the ``seconds`` around it. It is never zero."""
    return np.abs(mean(by_step(samples * samples), seconds, fs / STEP)) + 1e-12


def ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """A weight that goes from 0 at the first end to 1 at the second."""
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
