"""Simulated motion artefacts of kinds that NSTDB lacks.

The formulas differ from those that the shipped network is trained on, to keep the test fair.
"""

import numpy as np
from scipy.signal import fftconvolve

from ecgkit import filters, noise
from ecgkit.evaluation._cases.added_noise import NoiseSource
from ecgkit.evaluation._cases.segments import FS, LENGTH

KINDS = ("steps", "squats", "narrow band")


def _impacts(interval: float, ring_hz: float, decay: float, rng: np.random.Generator) -> np.ndarray:
    """Nearly periodic impacts, ``interval`` s apart, each followed by a damped oscillation."""
    times = np.cumsum(rng.normal(interval, 0.04 * interval, int(25 / interval)))
    impulses = np.zeros(30 * FS)
    impulses[(times * FS).astype(int)] = rng.normal(1, 0.25, len(times))
    after = np.arange(3 * FS) / FS
    response = np.sin(2 * np.pi * ring_hz * after) * after * np.exp(-after / decay)
    return fftconvolve(impulses, response)[3 * FS : 3 * FS + LENGTH]


def simulate(kind: str, noises: NoiseSource, rng: np.random.Generator) -> np.ndarray:
    """20 s of one of the :data:`KINDS` of artefact, at an arbitrary amplitude."""
    muscle = noise.muscle(LENGTH, FS, seed=rng)
    if kind == "steps":
        steps = _impacts(rng.uniform(0.33, 0.6), rng.uniform(2.5, 7), rng.uniform(0.05, 0.12), rng)
        return noise.mix(steps, muscle, noises.sample("bw", LENGTH, rng), powers=[1, 0.05, 0.3])
    if kind == "squats":
        sway = _impacts(rng.uniform(1.5, 3), rng.uniform(0.6, 1.5), rng.uniform(0.2, 0.4), rng)
        bumps = noise.motion(LENGTH, FS, rate=1.5, seed=rng)
        return noise.mix(sway, muscle * np.abs(sway), bumps, powers=[1, 0.15, 0.3])
    wide = noise.mix(
        noises.sample("em", LENGTH, rng), simulate("steps", noises, rng), powers=[1, 0.4]
    )
    return filters.butterworth(wide, FS, low=0.7, high=rng.uniform(15, 30))
