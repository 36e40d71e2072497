"""The findings test's six findings. Sizes are shares of the stretch's QRS height."""

import zlib
from functools import lru_cache

import numpy as np
from scipy.signal.windows import tukey

from ecgkit.datasets import _quiet
from ecgkit.evaluation import _beats
from ecgkit.evaluation._material import FS, LENGTH, NOISES, SCORED, Stretch

CONDITIONS = (("none", np.inf), *((kind, 18.0) for kind in NOISES), ("bw", 6.0), ("mix", 6.0))
_TIME = np.arange(LENGTH) / FS


def _humps(centres: np.ndarray, sd: float, heights: np.ndarray | float = 1.0) -> np.ndarray:
    return np.sum(heights * np.exp(-0.5 * ((_TIME[:, None] - centres) / sd) ** 2), axis=1)


@lru_cache(maxsize=256)
def _peaks(samples: bytes) -> np.ndarray:
    return _beats.detect(np.frombuffer(samples))


def draw(stretch: Stretch, seed: int) -> dict[str, np.ndarray]:
    """Each finding, high-passed as the stretch is. None if its beats cannot be found."""
    clean, peaks = stretch.clean, _peaks(stretch.clean.tobytes())
    if len(inside := _beats.scored(peaks)) < 8:
        return {}
    label = f"{stretch.record}/{stretch.lead}/{stretch.start}"
    rng = np.random.default_rng([seed, zlib.crc32(label.encode())])
    height, beats = np.median(_beats.heights(clean, inside)), peaks / FS
    interval, own_interval = np.median(np.diff(beats)), 60 / rng.uniform(65, 110)
    blocked = inside[rng.choice(len(inside) - 2, 2, replace=False)] / FS + 0.6 * interval
    hertz = rng.uniform(5.5, 7.5) + 0.5 * np.sin(2 * np.pi * 0.3 * _TIME + rng.uniform(0, 7))
    shift, first = np.zeros(LENGTH), rng.integers(len(inside) - 3)
    for end in inside[first : first + 3] + round(0.05 * FS):
        shift[end : end + 80] = tukey(80, 0.4)
    in_qrs = np.minimum(1.5 * _humps(beats, 0.04), 1)
    drawn = {
        "P waves at their own rate": 0.1
        * height
        * _humps(np.arange(rng.uniform(0, own_interval), 20, own_interval), 0.024),
        "Two blocked P waves": 0.1 * height * _humps(blocked, 0.024),
        "Fibrillatory waves": 0.03 * height * np.sin(2 * np.pi * np.cumsum(hertz) / FS),
        "T-wave alternans": 0.03
        * height
        * _humps(beats + 0.3 * interval**0.5, 0.05, (-1.0) ** np.arange(len(beats))),
        "ST shift in three beats": 0.12 * height * shift * rng.choice([-1, 1]),
        "QRS height with breathing": 0.08
        * np.sin(2 * np.pi * 0.25 * _TIME + rng.uniform(0, 7))
        * in_qrs
        * clean,
    }
    return {name: _quiet.highpass(finding) for name, finding in drawn.items()}


def share(change: np.ndarray, finding: np.ndarray) -> float:
    """How much of ``finding`` is in ``change``, over the scored part."""
    return float(change[SCORED] @ finding[SCORED] / (finding[SCORED] @ finding[SCORED]))
