"""The noise types and SNR levels that are added to the reference segments."""

import zlib

import numpy as np

from ecgkit import noise
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases.segments import FS, LENGTH, SCORED, Segment

# NSTDB's recorded baseline wander, muscle artefact and electrode motion; white noise; and a mix
# of the three recordings with powerline interference, at equal power.
NOISES = ("bw", "ma", "em", "white", "mix")
LEVELS = (0, 6, 12)  # Input SNR, in dB.
CONDITIONS = [*((kind, float(level)) for kind in NOISES for level in LEVELS), ("none", np.inf)]


class NoiseSource:
    """Generates each noise type. Recorded noise comes only from ``split``'s half of NSTDB."""

    def __init__(self, data: PhysioNet, split: str) -> None:
        self.recorded = {kind: data.noise(kind, split) for kind in ("bw", "ma", "em")}

    def sample(
        self, kind: str, samples: int, rng: np.random.Generator, fs: float = FS
    ) -> np.ndarray:
        """A random realisation of one noise type, at an arbitrary amplitude."""
        if kind not in NOISES:
            raise ValueError(f"noise must be one of {', '.join(NOISES)} or none, got {kind!r}.")
        if kind == "white":
            return noise.white(samples, fs, seed=rng)
        if kind == "mix":
            frequency = rng.choice([50, 60]) + rng.uniform(-0.2, 0.2)
            parts = [self.sample(part, samples, rng, fs) for part in self.recorded]
            return noise.mix(*parts, noise.mains(samples, fs, frequency=frequency, seed=rng))
        return noise.recorded(samples, fs, self.recorded[kind], FS, seed=rng)

    def add_to(self, segment: Segment, kind: str, level: float, seed: int) -> np.ndarray:
        """The segment plus noise, at an SNR of exactly ``level`` dB over its scored part.

        The noise depends only on the arguments, so every method is given the same noise.
        """
        if kind == "none":
            return segment.clean.copy()
        label = f"{segment.record}/{segment.lead}/{segment.start}/{kind}/{level:g}"
        added = self.sample(kind, LENGTH, np.random.default_rng([seed, zlib.crc32(label.encode())]))
        gain = segment.clean[SCORED].std() / added[SCORED].std() * 10 ** (-level / 20)
        return segment.clean + gain * added
