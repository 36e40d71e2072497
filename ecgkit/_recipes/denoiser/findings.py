"""Simulated findings: small abnormalities that do not repeat with every beat.

A denoiser trained without them learns that whatever does not repeat is noise. Shape, position and
timing are sampled independently, so that the network learns to keep such activity in general, and
not a list of diagnoses.
"""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit._recipes.denoiser import noises, targets
from ecgkit.datasets._quiet import FS


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _wave(sd_ms: float, rng: np.random.Generator) -> np.ndarray:
    """A wave of amplitude 1: symmetric, skewed, notched or biphasic."""
    sd = sd_ms * FS / 1000
    time = np.arange(-int(4 * sd) - 1, int(4 * sd) + 2) / sd
    wave = np.exp(-0.5 * (time * (1 + rng.uniform(-0.25, 0.25) * np.sign(time))) ** 2)
    if rng.random() < 0.35:
        wave += rng.uniform(-1, 0.8) * np.exp(-((time - rng.uniform(-2, 2)) ** 2))
    return wave / np.abs(wave).max()


def _placed(
    wave: np.ndarray, centres: np.ndarray, amplitudes: np.ndarray, length: int
) -> np.ndarray:
    simulated = np.zeros(length + 2 * len(wave), np.float32)
    for centre, amplitude in zip(centres.astype(int), amplitudes, strict=True):
        if 0 <= centre < length:
            simulated[centre + len(wave) // 2 :][: len(wave)] += amplitude * wave
    return simulated[len(wave) : -len(wave)]


def wave_train(length: int, rng: np.random.Generator) -> np.ndarray:
    """Waves of amplitude 1 at their own rate: P waves, flutter, or a second, faint heart."""
    interval = FS * (rng.uniform(0.45, 1.2) if rng.random() < 0.75 else rng.uniform(0.17, 0.45))
    count = int(length / interval) + 3
    gaps = interval * (1 + rng.uniform(0, 0.06) * rng.standard_normal(count))
    sd_ms = rng.uniform(15, 34) if rng.random() < 0.8 else _between(4, 50, rng)
    centres = np.cumsum(gaps) - rng.uniform(1, 2) * interval
    return _placed(_wave(sd_ms, rng), centres, rng.normal(1, 0.04, count), length)


def fibrillation(length: int, hertz: float, rng: np.random.Generator) -> np.ndarray:
    """A wave near ``hertz`` with SD 1, from steady (flutter) to irregular (fibrillation)."""
    disorder = rng.random()
    rate = hertz * np.exp(0.2 * disorder * noises.drift(length, 2, rng))
    phase = 2 * np.pi * np.cumsum(rate) / FS
    wave = np.sin(phase)
    for harmonic in (2, 3):
        wave += rng.uniform(0, 0.8 / harmonic) * np.sin(harmonic * phase + rng.uniform(0, 7))
    wave *= np.exp(0.45 * disorder * noises.drift(length, 0.8, rng))
    return wave / wave.std()


def _course(count: int, rng: np.random.Generator) -> np.ndarray:
    """The strength of a change in each of ``count`` beats, between -1 and 1."""
    beat, kind = np.arange(count), rng.random()
    if kind < 0.32:
        return (-1.0) ** beat
    if kind < 0.62:
        first = rng.integers(count)
        return 1.0 * ((beat >= first) & (beat < first + rng.integers(1, 6)))
    if kind < 0.76:
        return np.sin(2 * np.pi * beat / rng.uniform(3, 12) + rng.uniform(0, 7))
    if kind < 0.86:  # In cycles, as in trigeminy or Wenckebach's block.
        cycle = rng.integers(2, 6)
        return ((beat + rng.integers(cycle)) % cycle / (cycle - 1)) ** rng.choice([1, 8])
    if kind < 0.94:
        return np.clip((beat - rng.uniform(0, count - 1)) / rng.uniform(0.5, count), 0, 1)
    return rng.uniform(-1, 1, count)


def _in_the_beat(length: int, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A wave at a fixed delay from the QRS that varies between beats, in QRS amplitudes."""
    kind, course = rng.random(), _course(len(peaks), rng)
    if kind < 0.33:  # The ST segment.
        wave, size = tukey(int(rng.uniform(45, 115)), rng.uniform(0.2, 0.7)), (0.05, 0.25)
        delay = len(wave) / 2 + rng.uniform(5, 28)
    elif kind < 0.7:  # The T or U wave.
        wave, size = _wave(rng.uniform(30, 70), rng), (0.035, 0.16)
        delay = rng.uniform(0.17, 0.42) * FS
    else:
        wave, size = _wave(_between(4, 45, rng), rng), (0.05, 0.22)
        delay = rng.uniform(-0.28, 0.5) * FS if rng.random() < 0.6 else rng.uniform(-25, 25)
    bipolar = course.min() < 0
    return _placed(wave, peaks + delay, course, length) * _between(*size, rng) / (1 + bipolar)


def _own_wave_changed(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The signal to add so that the P, QRS or T varies in amplitude or timing between beats."""
    first, last, gain, delay = [(-95, -20, 1, 14), (-28, 28, 0.25, 0), (35, 150, 0.6, 14)][
        rng.integers(3)
    ]
    taper, time = tukey(last - first, 0.3), np.arange(last - first)
    moves = delay and rng.random() < 0.5
    change = np.zeros(len(ecg), np.float32)
    for peak, amount in zip(peaks, _course(len(peaks), rng) * rng.uniform(0.25, 1), strict=True):
        part = ecg[peak + first : peak + last]
        wave = taper * (part - np.linspace(part[0], part[-1], len(part)))
        moved = np.interp(time - amount * delay, time, wave) - wave
        change[peak + first : peak + last] += moved if moves else amount * gain * wave
    return change


def sustained_st_shift(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    plateau = tukey(int(rng.uniform(70, 110)), 0.5) * targets.qrs_amplitude(ecg, peaks)
    amplitudes = np.full(len(peaks), rng.uniform(-0.25, 0.25))
    return _placed(plateau, peaks + len(plateau) / 2 + rng.uniform(5, 20), amplitudes, len(ecg))


def p_waves(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Dissociated P waves, as in heart block: the finding most easily mistaken for noise."""
    amplitude = targets.qrs_amplitude(ecg, peaks) * _between(0.05, 0.2, rng) * rng.choice([-1, 1])
    return wave_train(len(ecg), rng) * amplitude


def alternans(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An alternating ST, T or U wave. At half the heart rate, it overlaps baseline wander."""
    amplitude = targets.qrs_amplitude(ecg, peaks) * _between(0.018, 0.07, rng) * rng.choice([-1, 1])
    wave, places = _wave(rng.uniform(30, 75), rng), peaks + rng.uniform(0.12, 0.4) * FS
    return _placed(wave, places, (-1.0) ** np.arange(len(peaks)), len(ecg)) * amplitude


def flutter(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Atrial flutter or fibrillation. The steadier kinds resemble tremor or footfalls."""
    amplitude = targets.qrs_amplitude(ecg, peaks) * _between(0.012, 0.08, rng)
    return fibrillation(len(ecg), rng.uniform(3.5, 9), rng) * amplitude


def draw(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One random finding, to be added to ``ecg``."""
    kind, length = rng.random(), len(ecg)
    if kind < 0.12:
        return _own_wave_changed(ecg, peaks, rng) * rng.choice([-1, 1])
    if kind < 0.32:
        simulated = wave_train(length, rng) * _between(0.05, 0.22, rng)
    elif kind < 0.46:
        count = rng.integers(1, 4)
        wave = _wave(rng.uniform(15, 34) if rng.random() < 0.7 else _between(6, 60, rng), rng)
        simulated = _placed(wave, rng.uniform(FS, length - FS, count), np.ones(count), length)
        simulated *= _between(0.06, 0.25, rng)
    elif kind < 0.55:
        simulated = fibrillation(length, rng.uniform(4, 9), rng) * _between(0.012, 0.06, rng)
    else:
        simulated = _in_the_beat(length, peaks, rng)
    return simulated * (targets.qrs_amplitude(ecg, peaks) * rng.choice([-1, 1]))
