"""The common test's material: reference stretches, and the noise of its 16 conditions."""

import zlib
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ecgkit import noise
from ecgkit._denoise.pipeline import Method as Method
from ecgkit.datasets import PhysioNet, _quiet
from ecgkit.datasets._quiet import FS

_Item = TypeVar("_Item")

LENGTH = 20 * FS
SCORED = slice(2 * FS, 18 * FS)
NOISES = ("bw", "ma", "em", "white", "mix")
LEVELS = (0, 6, 12)
CONDITIONS = [*((kind, float(level)) for kind in NOISES for level in LEVELS), ("none", np.inf)]

QUIET_DB = -22.0  # A stretch with more noise of its own is no reference.
_PTB_LEADS = (1, 4, 7, 10)  # II, aVL, V2 and V5


@dataclass(frozen=True)
class Stretch:
    """20 s of reference, in mV at 360 Hz, from sample ``start`` of a record at that rate."""

    patient: str
    record: str
    lead: int
    start: int
    clean: np.ndarray


def spread(items: list[_Item], count: int | None) -> list[_Item]:
    """``count`` of the items, evenly spread; all of them for 0 or ``None``."""
    places = np.linspace(0, len(items) - 1, min(count or len(items), len(items)))
    return [items[place] for place in places.astype(int)]


def references(data: PhysioNet, split: str, per_lead: int = 2) -> list[Stretch]:
    """The quietest stretches of each lead of the split's QT and PTB patients."""
    found = []
    for database in ("qtdb", "ptbdb"):
        patients = data.patients(database)
        for name in data.records(database, split):
            signal = data.load(database, name, fs=FS).signal
            # PTB records have more leads, and are short: fewer stretches of each.
            leads, count = (
                (_PTB_LEADS, -(-per_lead // 2)) if database == "ptbdb" else ((0, 1), per_lead)
            )
            for lead in leads:
                filtered = _quiet.highpass(signal[:, lead])
                found += [
                    Stretch(
                        patients[name], name, lead, start, filtered[start : start + LENGTH].copy()
                    )
                    for level, start in _quiet.rank_stretches(signal[:, lead], LENGTH)[:count]
                    if level < QUIET_DB
                ]
    return found


class Noises:
    """The test's noises, from the half of the recordings that belongs to ``split``."""

    def __init__(self, data: PhysioNet, split: str) -> None:
        self.recorded = {kind: data.noise(kind, split) for kind in ("bw", "ma", "em")}

    def draw(self, kind: str, samples: int, rng: np.random.Generator, fs: float = FS) -> np.ndarray:
        if kind not in NOISES:
            raise ValueError(f"noise must be one of {', '.join(NOISES)} or none, got {kind!r}.")
        if kind == "white":
            return noise.white(samples, fs, seed=rng)
        if kind == "mix":
            frequency = rng.choice([50, 60]) + rng.uniform(-0.2, 0.2)
            parts = [self.draw(part, samples, rng, fs) for part in self.recorded]
            return noise.mix(*parts, noise.mains(samples, fs, frequency=frequency, seed=rng))
        return noise.recorded(samples, fs, self.recorded[kind], FS, seed=rng)

    def spoil(self, stretch: Stretch, kind: str, level: float, seed: int) -> np.ndarray:
        """The stretch with noise at exactly ``level`` dB over its scored part.

        The draw depends on the arguments alone, so every method meets the same noise.
        """
        if kind == "none":
            return stretch.clean.copy()
        label = f"{stretch.record}/{stretch.lead}/{stretch.start}/{kind}/{level:g}"
        added = self.draw(kind, LENGTH, np.random.default_rng([seed, zlib.crc32(label.encode())]))
        gain = stretch.clean[SCORED].std() / added[SCORED].std() * 10 ** (-level / 20)
        return stretch.clean + gain * added
