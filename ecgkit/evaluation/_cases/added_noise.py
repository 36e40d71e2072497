"""The noise types and SNR levels that are added to the reference segments."""

import os
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ecgkit import noise
from ecgkit._io.reading import read_with_default_rate
from ecgkit._utils.recording import Recording
from ecgkit._utils.resample import resample
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases.segments import FS, LENGTH, Segment

# NSTDB's recorded baseline wander, muscle artefact and electrode motion; white noise; and a mix
# of the three recordings with powerline interference, at equal power.
NOISES = ("bw", "ma", "em", "white", "mix")
LEVELS = (0, 6, 12)  # Input SNR, in dB.
_RECORDED = ("bw", "ma", "em")
# Further simulated noises, which are used only if asked for.
SIMULATED = ("mains", "wander", "muscle", "motion", "contact")
OwnNoise = str | os.PathLike[str] | Recording


def _own_recording(name: str, source: OwnNoise, fs: float | None) -> np.ndarray:
    """A user's noise as samples x channels at 360 Hz."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no QRS complexes are visible")
        recording = (
            source if isinstance(source, Recording) else read_with_default_rate(Path(source), fs)
        )
    signal = recording.signal[np.isfinite(recording.signal).all(axis=1)]
    signal = signal[:, np.ptp(signal, axis=0) > 0] if len(signal) else signal
    if not signal.size or len(signal) < recording.fs:
        raise ValueError(f"The noise {name!r} is flat, or shorter than 1 s. Use another recording.")
    signal = resample(signal, recording.fs, FS)
    # A short recording is played back and forth, which has no jumps.
    return np.pad(signal, ((0, max(2 * LENGTH - len(signal), 0)), (0, 0)), "reflect")


class NoiseSource:
    """Generates each noise type. NSTDB's comes only from ``split``'s half of its records.

    ``own`` maps further names to the user's own recordings of noise, and ``fs`` is the rate of
    those that state none.
    """

    def __init__(
        self,
        data: PhysioNet,
        split: str,
        own: Mapping[str, OwnNoise] | None = None,
        fs: float | None = None,
    ) -> None:
        self._data, self._split = data, split
        self._own = {name: _own_recording(name, source, fs) for name, source in (own or {}).items()}
        self._nstdb: dict[str, np.ndarray] = {}

    def sample(
        self, kind: str, samples: int, rng: np.random.Generator, fs: float = FS
    ) -> np.ndarray:
        """A random realisation of one noise type, at an arbitrary amplitude."""
        if kind in self._own:
            return noise.recorded(samples, fs, self._own[kind], FS, seed=rng)
        if kind in _RECORDED:
            if kind not in self._nstdb:  # Other noises need no download.
                self._nstdb[kind] = self._data.noise(kind, self._split)
            return noise.recorded(samples, fs, self._nstdb[kind], FS, seed=rng)
        if kind == "mix":
            frequency = rng.choice([50, 60]) + rng.uniform(-0.2, 0.2)
            parts = [self.sample(part, samples, rng, fs) for part in _RECORDED]
            return noise.mix(*parts, noise.mains(samples, fs, frequency=frequency, seed=rng))
        if kind not in (*NOISES, *SIMULATED):
            known = ", ".join([*NOISES, *SIMULATED, *self._own])
            raise ValueError(
                f"noise must be one of {known} or none, got {kind!r}. For a recording of your own, "
                "give a name and its file."
            )
        return getattr(noise, kind)(samples, fs, seed=rng)

    def add_to(self, segment: Segment, kind: str, level: float, seed: int) -> np.ndarray:
        """The segment plus noise, at an SNR of exactly ``level`` dB over its scored part.

        The noise depends only on the arguments, so every method is given the same noise.
        """
        if kind == "none":
            return segment.clean.copy()
        label = f"{segment.record}/{segment.lead}/{segment.start}/{kind}/{level:g}"
        rng, scored = np.random.default_rng([seed, zlib.crc32(label.encode())]), segment.scored
        for _ in range(100):  # Sparse noise can miss the scored part.
            added = self.sample(kind, len(segment.clean), rng)
            if added[scored].std() > 0.05 * added.std():
                break
        gain = segment.clean[scored].std() / added[scored].std() * 10 ** (-level / 20)
        return segment.clean + gain * added
