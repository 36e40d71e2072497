"""The common task's training data: reference segments with and without added noise."""

from functools import lru_cache

import numpy as np

from ecgkit.baselines._windowed import WINDOW, normalised
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases.added_noise import NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import reference_segments

BATCH = 16
Pair = tuple[np.ndarray, np.ndarray]  # Noisy and clean, each segments x samples.


def pairs(data: PhysioNet, split: str, seed: int) -> list[Pair]:
    """Each segment twice, in mV, under a random noise at -1 to 13 dB. One in twenty has none."""
    rng, noises = np.random.default_rng(seed), NoiseSource(data, split)
    return [
        (noises.add_to(segment, kind, rng.uniform(-1, 13), seed), segment.clean)
        for segment in reference_segments(data, split, per_lead=6)
        for kind in rng.choice([*NOISES, "none"], 2, p=[0.19] * 5 + [0.05])
    ]


@lru_cache(maxsize=2)
def scaled_pairs(data: PhysioNet, split: str, seed: int) -> Pair:
    """The pairs as the trained baselines get them: each divided by the scale of its noisy one."""
    scaled = []
    for noisy, clean in pairs(data, split, seed):
        filtered, scale = normalised(noisy)
        scaled.append(np.array([filtered, clean / scale], np.float32))
    stacked = np.array(scaled)
    return stacked[:, 0], stacked[:, 1]


def random_windows(pair: Pair, count: int, length: int, rng: np.random.Generator) -> Pair:
    rows = rng.integers(len(pair[0]), size=(count, 1))
    columns = rng.integers(pair[0].shape[1] - length, size=(count, 1)) + np.arange(length)
    return pair[0][rows, columns], pair[1][rows, columns]


def batch(pair: Pair, seed: int, step: int, window: int = WINDOW) -> Pair:
    """One step's windows. Whatever their length, they hold about the same number of samples."""
    rng = np.random.default_rng([seed, step])
    return random_windows(pair, BATCH * WINDOW // window, window, rng)
