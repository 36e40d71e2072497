"""Simulated findings: small abnormalities that do not repeat with every beat.

A denoiser trained without them learns that whatever does not repeat is noise. Shape, position and
timing are sampled independently, so that the network learns to keep such activity in general, and
not a list of diagnoses.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal.windows import tukey

from ecgkit.datasets._quiet import FS
from recipes.denoiser import hearts, noises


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


def regular_waves(length: int, rng: np.random.Generator) -> np.ndarray:
    """A steady wave of any shape at 1.6 to 6 Hz, 1 peak to peak, like flutter or a tachycardia."""
    rate = _between(1.6, 6, rng) * (1 + rng.uniform(0, 0.15) ** 2 * noises.drift(length, 1, rng))
    cycles = np.cumsum(rate / FS) + rng.random()
    order = np.arange(1, 17)[:, None]
    angles, kind = order * np.linspace(0, 2 * np.pi, 129), rng.random()
    if kind < 0.45:  # From a triangle to a sawtooth.
        fall = rng.uniform(0.03, 0.5)
        weights = np.sin(np.pi * order * fall) / order**2
        harmonics = weights * np.sin(angles) * (order <= rng.choice([4, 8, 16, 16]))
    else:
        weights = np.where(order > 1, rng.random(order.shape), 1) / order ** rng.uniform(0.8, 2.5)
        harmonics = weights * np.sin(angles + rng.uniform(0, 7, order.shape)) * (order <= 7)
    shape = harmonics.sum(axis=0)[:: rng.choice([-1, 1])]
    wave = np.interp(cycles % 1, np.linspace(0, 1, 129), shape / np.ptp(shape))
    return wave * (1 + rng.uniform(0, 0.35) ** 2 * noises.drift(length, 0.6, rng))


def giant_waves(length: int, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Large, slow waves in a few beats, such as a giant T wave after a pause. In QRS amplitudes."""
    chosen = rng.choice(peaks, min(rng.geometric(0.45), len(peaks)), replace=False)
    places = chosen + rng.uniform(0.15, 0.55) * FS
    sizes = _between(0.15, 1.3, rng) * rng.uniform(0.6, 1, len(chosen))
    return _placed(_wave(rng.uniform(50, 170), rng), places, sizes, length)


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
    moves, change = delay and rng.random() < 0.5, np.zeros(ecg.shape, np.float32)
    amounts = _course(len(peaks), rng) * rng.uniform(0.25, 1) * rng.choice([-1, 1])
    for peak, amount in zip(peaks[amounts != 0], amounts[amounts != 0], strict=True):
        part = ecg[:, peak + first : peak + last]
        waves = taper * (part - np.linspace(part[:, 0], part[:, -1], len(time), axis=1))
        if moves:
            changed = np.array([np.interp(time - amount * delay, time, wave) for wave in waves])
        else:
            changed = (1 + amount * gain) * waves
        change[:, peak + first : peak + last] += changed - waves
    return change


def sustained_st_shift(length: int, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same ST shift in every beat, in QRS amplitudes."""
    plateau, amplitudes = tukey(int(rng.uniform(70, 110)), 0.5), np.full(len(peaks), rng.random())
    return _placed(plateau, peaks + len(plateau) / 2 + rng.uniform(5, 20), amplitudes / 4, length)


def _alternans(length: int, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An alternating ST, T or U wave. At half the heart rate, it overlaps baseline wander."""
    wave, places = _wave(rng.uniform(30, 75), rng), peaks + rng.uniform(0.12, 0.4) * FS
    return _placed(wave, places, (-1.0) ** np.arange(len(peaks)), length)


def _lone_waves(length: int, rng: np.random.Generator) -> np.ndarray:
    """One to three waves at random times, such as blocked P waves."""
    count = rng.integers(1, 4)
    wave = _wave(rng.uniform(15, 34) if rng.random() < 0.75 else _between(6, 60, rng), rng)
    return _placed(wave, rng.uniform(FS, length - FS, count), np.ones(count), length)


def draw(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One random finding, to be added to ``ecg``. Both are leads x samples."""
    length = ecg.shape[1]
    if rng.random() < 0.06:
        return _own_wave_changed(ecg, peaks, rng)
    # Each kind's probability, its range of sizes in QRS amplitudes, and its waveform.
    kinds: list[tuple[float, tuple[float, float], Callable[[], np.ndarray]]] = [
        (0.21, (0.05, 0.22), lambda: wave_train(length, rng)),
        (0.13, (0.06, 0.25), lambda: _lone_waves(length, rng)),
        (0.08, (0.012, 0.07), lambda: fibrillation(length, rng.uniform(3.5, 9), rng)),
        (0.14, (0.04, 0.4), lambda: regular_waves(length, rng)),
        (0.19, (0.018, 0.07), lambda: _alternans(length, peaks, rng)),
        (0.25, (1, 1), lambda: _in_the_beat(length, peaks, rng)),
    ]
    _, sizes, simulate = kinds[rng.choice(len(kinds), p=[kind[0] for kind in kinds])]
    wave = simulate() * _between(*sizes, rng)
    return hearts.in_leads(wave, len(ecg), rng) * hearts.qrs_amplitude(ecg, peaks)
