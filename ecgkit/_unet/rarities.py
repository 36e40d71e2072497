"""Rare findings that a denoiser would otherwise learn to remove, drawn onto real ECG."""

import numpy as np
from scipy.fft import idct
from scipy.signal.windows import tukey

from ecgkit._unet import hearts
from ecgkit._unet.pool import Pool
from ecgkit.datasets._quiet import FS

EMPHASIS = 5.0  # The weight, in the loss, of a beat that differs from its neighbours.


def _drift(length: int, hertz: float, rng: np.random.Generator) -> np.ndarray:
    knots = max(2, int(2 * hertz * length / FS))
    return idct(rng.standard_normal(knots), n=length, norm="forward") / np.sqrt(2 * knots)


def fibrillation(length: int, hertz: float, rng: np.random.Generator) -> np.ndarray:
    """A wave about ``hertz`` whose rate and height wander, from flutter to fibrillation. SD 1."""
    disorder = rng.random()
    rate = hertz * np.exp(0.2 * disorder * _drift(length, 2, rng))
    phase = 2 * np.pi * np.cumsum(rate) / FS
    wave = np.sin(phase)
    for harmonic in (2, 3):
        wave += rng.uniform(0, 0.8 / harmonic) * np.sin(harmonic * phase + rng.uniform(0, 7))
    wave *= np.exp(0.45 * disorder * _drift(length, 0.8, rng))
    return wave / wave.std()


def _run_of_beats(length: int, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    beat, interval = hearts.odd_beat(pool, rng), rng.uniform(0.26, 0.55) * FS
    run = np.zeros(length + len(beat))
    for start in np.arange(0, length, interval):
        at = max(int(start + rng.normal(0, 2)), 0)
        run[at : at + len(beat)] += beat[: len(run) - at] * rng.uniform(0.85, 1.15)
    return run[:length]


def _vary_single_beats(
    ecg: np.ndarray, peaks: np.ndarray, height: float, pool: Pool, rng: np.random.Generator
) -> np.ndarray:
    """Fusion beats, changes of height, and passing ST shifts. Returns the beats touched."""
    kind, count = rng.random(), min(int(rng.geometric(0.45)), len(peaks) // 2)
    chosen = rng.choice(peaks, count, replace=False)
    if kind < 0.6:
        beat = hearts.odd_beat(pool, rng) * height * rng.uniform(0.3, 1.1)
        lead = int(0.35 * len(beat) + rng.uniform(-5, 28))
        for peak in chosen:
            if rng.random() < 0.3:
                hearts.erase(ecg, peak - 45, peak + 150)
            ecg[peak - lead : peak - lead + len(beat)] += beat * rng.uniform(0.7, 1.1)
    elif kind < 0.8:
        for peak in chosen:
            qrs = ecg[peak - 32 : peak + 32]
            qrs += tukey(64, 0.3) * (qrs - qrs[[0, -1]].mean()) * rng.uniform(-0.55, 0.6)
    else:
        first = rng.integers(len(peaks) - 2)
        chosen = peaks[first : first + rng.integers(3, 7)]
        plateau = tukey(int(rng.uniform(70, 110)), 0.4) * height * rng.uniform(-0.25, 0.25)
        for peak in chosen:
            ecg[peak + 12 : peak + 12 + len(plateau)] += plateau
    return chosen


def add(ecg: np.ndarray, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Maybe draw a finding onto ``ecg``, in place. Returns each sample's weight in the loss."""
    weight, draw = np.ones(len(ecg), np.float32), rng.random()
    if draw > 0.33 or len(peaks := hearts.beats(ecg)) < 4:
        return weight
    height = float(np.median([np.ptp(ecg[peak - 30 : peak + 30]) for peak in peaks]))
    if draw < 0.24:
        for peak in _vary_single_beats(ecg, peaks, height, pool, rng):
            weight[peak - 50 : peak + 60] = EMPHASIS
    elif draw < 0.28:  # Atrial flutter or fibrillation.
        ecg += fibrillation(len(ecg), rng.uniform(4, 8), rng) * height * rng.uniform(0.01, 0.06)
    else:  # Ventricular tachycardia or fibrillation, for a while or throughout.
        start, stop = np.sort(rng.choice(peaks, 2, replace=False)) + np.array([120, 200])
        if rng.random() < 0.5:
            start, stop = 0, len(ecg)
        length = stop - start
        if rng.random() < 0.5:
            wave = _run_of_beats(length, pool, rng) * rng.uniform(0.6, 2)
        else:
            wave = fibrillation(length, rng.uniform(3, 7), rng) * rng.uniform(0.08, 0.4)
        hearts.erase(ecg, start, stop)
        ecg[start:stop] += height * wave * tukey(length, 60 / length)
    return weight
