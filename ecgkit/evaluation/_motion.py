"""Drawn motion noise of kinds that NSTDB lacks. The formulas are not those of training."""

import numpy as np
from scipy.signal import fftconvolve

from ecgkit import filters, noise
from ecgkit.evaluation._material import FS, LENGTH, Noises

KINDS = ("steps", "squats", "narrow band")


def _jolts(interval: float, ring_hz: float, decay: float, rng: np.random.Generator) -> np.ndarray:
    """Uneven impacts, each of which makes the skin swing and settle."""
    times = np.cumsum(rng.normal(interval, 0.04 * interval, int(25 / interval)))
    impacts = np.zeros(30 * FS)
    impacts[(times * FS).astype(int)] = rng.normal(1, 0.25, len(times))
    after = np.arange(3 * FS) / FS
    swing = np.sin(2 * np.pi * ring_hz * after) * after * np.exp(-after / decay)
    return fftconvolve(impacts, swing)[3 * FS : 3 * FS + LENGTH]


def draw(kind: str, noises: Noises, rng: np.random.Generator) -> np.ndarray:
    muscle = noise.muscle(LENGTH, FS, seed=rng)
    if kind == "steps":
        steps = _jolts(rng.uniform(0.33, 0.6), rng.uniform(2.5, 7), rng.uniform(0.05, 0.12), rng)
        return noise.mix(steps, muscle, noises.draw("bw", LENGTH, rng), powers=[1, 0.05, 0.3])
    if kind == "squats":
        sway = _jolts(rng.uniform(1.5, 3), rng.uniform(0.6, 1.5), rng.uniform(0.2, 0.4), rng)
        tugs = noise.motion(LENGTH, FS, rate=1.5, seed=rng)
        return noise.mix(sway, muscle * np.abs(sway), tugs, powers=[1, 0.15, 0.3])
    wide = noise.mix(noises.draw("em", LENGTH, rng), draw("steps", noises, rng), powers=[1, 0.4])
    return filters.butterworth(wide, FS, low=0.7, high=rng.uniform(15, 30))
