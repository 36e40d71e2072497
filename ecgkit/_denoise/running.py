"""Running measures of a lead, with one value per step of several samples."""

from functools import lru_cache

import numpy as np

STEP = 16  # Samples per step.


@lru_cache(maxsize=32)
def _box(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    box = np.ones(min(width, count))
    return box, np.convolve(np.ones(count), box, "same")


def by_step(samples: np.ndarray) -> np.ndarray:
    return samples.reshape(-1, STEP) @ np.full(STEP, 1 / STEP, samples.dtype)


def mean(steps: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    box, covered = _box(len(steps), round(seconds * fs / STEP))
    return np.convolve(steps, box, "same") / covered


def power(samples: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    return mean(by_step(samples**2), seconds, fs)


def band_power(samples: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    """The power at about 3-12 Hz, from the differences between steps."""
    steps = by_step(samples)
    steps[1:], steps[0] = steps[1:] - steps[:-1], 0
    return mean(steps * steps, seconds, fs)


def ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """A weight that goes from 0 at the first end to 1 at the second."""
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
