"""Training targets: real low-noise ECG, augmented in lead axis, heart rate and bandwidth."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ecgkit._recipes.denoiser.pool import Pool
from ecgkit._utils.resample import random_cut
from ecgkit.datasets._quiet import FS

PROBABILITIES = {
    "qtdb": 0.29,
    "svdb": 0.08,
    "ventricular": 0.08,
    "ptb-xl": 0.23,
    "ptbdb": 0.08,
    "challenge-2017N": 0.09,
    "challenge-2017O": 0.10,
    "challenge-2017A": 0.05,
}


def mix_leads(leads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One lead, or a linear combination of two, which is another view of the same heart."""
    first = leads[rng.integers(len(leads))]
    if len(leads) > 1 and rng.random() < 0.5:
        second = leads[rng.integers(len(leads))]
        blend = first / first.std() + np.float32(rng.uniform(-1, 1)) * second / second.std()
        if blend.std() > 0.8:  # Otherwise the beats have cancelled, leaving mostly noise.
            return blend
    return first


def beats(ecg: np.ndarray) -> np.ndarray:
    """The approximate positions of the QRS complexes, except near either end."""
    slope = uniform_filter1d(np.abs(ecg[4:] - ecg[:-4]), 25)
    peaks = find_peaks(slope, height=0.45 * np.quantile(slope, 0.99), distance=FS // 4)[0] + 2
    return peaks[(peaks > FS // 2) & (peaks < len(ecg) - FS)]


def qrs_amplitude(ecg: np.ndarray, peaks: np.ndarray) -> float:
    return float(np.median(np.ptp(ecg[peaks[:, None] + np.arange(-30, 30)], axis=1)))


def draw(pool: Pool, length: int, rng: np.random.Generator) -> np.ndarray:
    """A random unfiltered ECG of ``length`` samples, in no particular unit."""
    sources = [
        source
        for source in PROBABILITIES
        if pool.groups.get(source) and pool.groups[source][0][0].shape[1] > 0.85 * length
    ]
    probabilities = np.array([PROBABILITIES[source] for source in sources])
    records = pool.groups[sources[rng.choice(len(sources), p=probabilities / probabilities.sum())]]
    segments = records[rng.integers(len(records))]
    lead = mix_leads(segments[rng.integers(len(segments))], rng)
    ecg = random_cut(lead, length, np.exp(rng.normal(0.03, 0.13)), rng)
    if rng.random() < 0.3:
        # Recorders differ in bandwidth: sharpen or blunt the QRS.
        ecg += np.float32(rng.uniform(-0.6, 1.2)) * (ecg - uniform_filter1d(ecg, 5))
    return -ecg if rng.random() < 0.35 else ecg
