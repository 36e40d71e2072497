"""Training targets: real ECG as leads x samples, augmented in lead axis, rate and bandwidth."""

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ecgkit._utils.resample import stretch
from ecgkit.datasets._quiet import FS
from recipes.denoiser.pool import Pool

# How often each of the pool's groups is drawn, if its segments are long enough.
ORDINARY = {
    "qtdb": 0.22,
    "svdb": 0.06,
    "ptbdb": 0.06,
    "challenge-2017": 0.14,
    "ptb-xl": 0.16,
    "ecg-arrhythmia": 0.22,
}
ABNORMAL = {
    "ventricular beats": 0.07,
    "vfdb": 0.05,
    "unusual": 0.03,
    "flutter": 0.07,
    "atrial fibrillation": 0.06,
    "wide QRS": 0.07,
}
# The probability that a recording is slowed by up to half, which widens the QRS and slows flutter,
# as some drugs do.
_SLOWED = {"flutter": 0.6, "atrial fibrillation": 0.25, "wide QRS": 0.25, "vfdb": 0.2}


def pick(records: list[list[np.ndarray]], rng: np.random.Generator) -> np.ndarray:
    """A random segment of a random record."""
    segments = records[rng.integers(len(records))]
    return segments[rng.integers(len(segments))]


def views(leads: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Up to ``count`` different leads. Some are mixed with another, which turns their axis."""
    order = rng.permutation(len(leads))
    scaled = leads[order] / (leads[order].std(axis=1, keepdims=True) + 1e-9)
    chosen = scaled[:count]
    if len(leads) > 1:
        weights = rng.uniform(-1, 1, (len(chosen), 1)) * (rng.random((len(chosen), 1)) < 0.45)
        blends = chosen + weights.astype(np.float32) * np.roll(scaled, -1, axis=0)[:count]
        # Otherwise the beats have cancelled, leaving mostly noise.
        chosen = np.where(blends.std(axis=1, keepdims=True) > 0.7, blends, chosen)
    return chosen * rng.choice(np.array([1, 1, -1], np.float32), (len(chosen), 1))


def in_leads(wave: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """One wave as ``count`` leads show it: each with its own sign, amplitude and shape."""
    signs = rng.choice([-1, 1], (count, 1))
    if count == 1:
        return (signs * wave).astype(np.float32)
    delayed = np.roll(wave, rng.integers(2, 14) * rng.choice([-1, 1]))
    mixed = rng.uniform(-0.6, 1, (count, 1)) * (rng.random((count, 1)) < 0.5)
    shapes = wave + mixed * delayed
    shapes *= (np.ptp(wave) + 1e-9) / (np.ptp(shapes, axis=1, keepdims=True) + 1e-9)
    return (signs * rng.lognormal(0, 0.3, (count, 1)) * shapes).astype(np.float32)


def beats(ecg: np.ndarray) -> np.ndarray:
    """The approximate positions of the QRS complexes, except near either end."""
    slope = uniform_filter1d(np.abs(ecg[:, 4:] - ecg[:, :-4]).sum(axis=0), 25)
    peaks = find_peaks(slope, height=0.45 * np.quantile(slope, 0.99), distance=FS // 4)[0] + 2
    return peaks[(peaks > FS // 2) & (peaks < ecg.shape[1] - FS)]


def qrs_amplitude(ecg: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each lead's median peak-to-peak amplitude, as a column."""
    complexes = ecg[:, peaks[:, None] + np.arange(-30, 30)]
    return np.median(np.ptp(complexes, axis=2), axis=1, keepdims=True)


def draw(pool: Pool, leads: int, length: int, rng: np.random.Generator) -> tuple[np.ndarray, str]:
    """A random unfiltered ECG of up to ``leads`` leads, in no particular unit, and its group."""
    weights = {name: p for name, p in (ORDINARY | ABNORMAL).items() if pool.groups.get(name)}
    probabilities = np.array([*weights.values()]) / sum(weights.values())
    for _ in range(100):
        group = [*weights][rng.choice(len(weights), p=probabilities)]
        segment, is_slowed = pick(pool.groups[group], rng), rng.random() < _SLOWED.get(group, 0.04)
        speed = rng.uniform(0.5, 0.85) if is_slowed else np.exp(rng.normal(0.03, 0.13))
        if segment.shape[1] > 0.85 * length * min(speed, 1) and len(segment) >= min(leads, 2):
            break
    taken = min(next_fast_len(int(length * speed), real=True), segment.shape[1])
    start = rng.integers(segment.shape[1] - taken + 1)
    ecg = stretch(views(segment[:, start : start + taken], leads, rng), length)
    if rng.random() < 0.3:
        # Recorders differ in bandwidth: sharpen or blunt the QRS.
        ecg += np.float32(rng.uniform(-0.6, 1.2)) * (ecg - uniform_filter1d(ecg, 5))
    return ecg, group
