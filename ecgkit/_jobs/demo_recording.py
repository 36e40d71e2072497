"""A synthetic noisy recording, for trying ecgkit without a file."""

import numpy as np

from ecgkit import noise
from ecgkit._synthesis import synthesize
from ecgkit._utils.recording import Recording


def recording(seconds: int = 30, fs: int = 250) -> Recording:
    """A synthetic ECG with a 2 s gap near its end.

    Its noise is baseline wander, powerline interference, EMG noise and motion artefact.
    """
    rng, count = np.random.default_rng(0), seconds * fs
    ecg = synthesize(seconds, fs, heart_rate=68, heart_rate_sd=3, respiration=0, seed=rng)
    ecg += noise.wander(count, fs, amplitude=0.35, seed=rng)
    ecg += noise.mains(count, fs, amplitude=0.1, seed=rng)
    ecg += noise.muscle(count, fs, amplitude=0.06, seed=rng)
    ecg += noise.contact(count, fs, amplitude=0.3, seed=rng)
    ecg[-8 * fs : -6 * fs] = np.nan
    return Recording(ecg, fs, ["Synthetic ECG"], ["mV"])
