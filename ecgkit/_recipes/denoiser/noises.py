"""Training noise: heavily augmented recordings (15 minutes of each kind), and simulated noise."""

import numpy as np
from scipy.fft import dct, idct
from scipy.signal.windows import tukey

from ecgkit._utils.resample import random_cut, stretch
from ecgkit.datasets._quiet import FS

RECORDED = ("bw", "ma", "em")
PROBABILITIES = {
    "bw": 0.13,
    "ma": 0.16,
    "em": 0.21,
    "white": 0.09,
    "mix": 0.19,
    "exercise": 0.16,
    "other": 0.06,
}


def frequencies(length: int) -> np.ndarray:
    """The frequency, in Hz, of each DCT coefficient."""
    return np.arange(length, dtype=np.float32) * np.float32(FS / (2 * length))


def drift(length: int, hertz: float, rng: np.random.Generator) -> np.ndarray:
    """A random curve of SD 1, with nothing faster than ``hertz``."""
    knots = max(2, int(2 * hertz * length / FS))
    return stretch(rng.standard_normal(knots, np.float32), length)


def _unit(noise: np.ndarray) -> np.ndarray:
    return (noise - noise.mean()) / (noise.std() + 1e-12)


def _envelope(length: int, depth: float, rng: np.random.Generator) -> np.ndarray:
    knots = rng.normal(0, depth, 2 + int(length / FS * rng.uniform(0.2, 2)))
    return np.exp(np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots))


def _recolour(noise: np.ndarray, depth: float, rng: np.random.Generator) -> np.ndarray:
    gains = np.exp(rng.normal(0, depth, 7))
    curve = np.interp(frequencies(len(noise)), [0, 0.7, 2, 6, 18, 55, 180], gains)
    return idct(dct(noise) * curve.astype(np.float32))


def _recorded(channels: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    def piece() -> np.ndarray:
        speed = np.exp(rng.normal(0, 0.2))
        cut = random_cut(channels[rng.integers(len(channels))], length, speed, rng)
        return _unit(cut[::-1] if rng.random() < 0.25 else cut) * (-1 if rng.random() < 0.5 else 1)

    noise = piece()
    if rng.random() < 0.3:
        noise = noise + piece() * rng.uniform(0.2, 1)
    if rng.random() < 0.4:
        noise = _recolour(noise, 0.45, rng)
    if rng.random() < 0.2:
        noise = noise * _envelope(length, 0.5, rng)
    return noise


def _mains(length: int, rng: np.random.Generator) -> np.ndarray:
    phase = 2 * np.pi * (rng.choice([50, 60]) + rng.uniform(-0.5, 0.5)) / FS * np.arange(length)
    powerline = np.sin(phase + rng.uniform(0, 7))
    if rng.random() < 0.3:
        for harmonic in (2, 3):
            powerline += rng.uniform(0, 0.4) * np.sin(harmonic * phase + rng.uniform(0, 7))
    return powerline * _envelope(length, 0.4, rng) if rng.random() < 0.4 else powerline


def _other(length: int, rng: np.random.Generator) -> np.ndarray:
    """Powerline interference, breathing, electrode pops, or bursts of coloured noise."""
    time = np.arange(length) / FS
    kind = rng.integers(6)
    if kind == 0:
        return _mains(length, rng)
    if kind == 1:
        return np.sin(2 * np.pi * rng.uniform(0.05, 0.6) * time + rng.uniform(0, 7))
    if kind == 2:
        pops = np.zeros(length)
        for start in rng.integers(length - 1, size=rng.integers(1, 4)):
            pops[start:] += rng.normal() * np.exp(-time[: length - start] / rng.uniform(0.2, 3))
        return pops
    slope = (frequencies(length) + 0.3) ** -rng.uniform(0, 1.2)
    coloured = _recolour(idct(rng.standard_normal(length) * slope), 0.7, rng)
    return coloured * _envelope(length, rng.uniform(0, 1.2), rng)


def _exercise(recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator) -> np.ndarray:
    """Periodic exercise artefact over electrode and muscle noise, filtered as by a wearable."""
    cadence = np.exp(rng.uniform(np.log(0.3), np.log(3.3)))
    pace = cadence * (1 + rng.uniform(0.01, 0.12) * drift(length, 1, rng))
    phase = np.cumsum(pace * np.float32(2 * np.pi / FS))
    fall, waver = rng.uniform(0.3, 1.6), rng.uniform(0.1, 0.7)
    steps = np.zeros(length, np.float32)
    for harmonic in range(1, rng.integers(3, 8)):
        size = rng.uniform(0.2, 1) / harmonic**fall * np.exp(waver * drift(length, cadence, rng))
        steps += size * np.sin(harmonic * phase + rng.uniform(0, 7))
    motion, muscle = (_unit(_recorded(recorded[kind], length, rng)) for kind in ("em", "ma"))
    if rng.random() < 0.5:  # Each step moves the electrodes and tenses the muscles.
        pulses = _unit(np.exp(rng.uniform(1, 3) * np.cos(phase + rng.uniform(0, 7))))
        pulses -= pulses.min() - 0.3
        motion, muscle = _unit(motion * pulses), _unit(muscle * pulses)
    sizes = np.exp(rng.normal([-0.3, -0.5, -1.2], 0.8)).astype(np.float32)
    noise = sizes[0] * _unit(steps) + sizes[1] * motion + sizes[2] * muscle
    if rng.random() < 0.75:
        # A narrow band removes the wander and high-frequency noise that would reveal the motion.
        hertz = frequencies(length)
        slow = (hertz / np.float32(np.exp(rng.uniform(-1.5, 0.7)))) ** 2
        fast = (hertz / np.float32(rng.uniform(10, 45))) ** 2
        noise = idct(dct(noise) * (slow / (1 + slow) / (1 + fast * fast)))
    if rng.random() < 0.3:
        noise = noise * _envelope(length, 0.6, rng)
    if rng.random() < 0.12:
        limit = noise.std() * rng.uniform(1.2, 2.5)
        noise = np.clip(noise, -limit, limit)
    return noise


def footfalls(recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator) -> np.ndarray:
    """Motion artefact from footfalls, each a short oscillation, over other noise. Unit variance.

    Of all the noises, this looks the most like flutter or a second heart.
    """
    interval = FS / rng.uniform(1.2, 3.3)
    time = np.arange(int(FS * rng.uniform(0.3, 0.9))) / FS
    hertz, peak = np.exp(rng.uniform(np.log(2), np.log(9))), rng.uniform(0.04, 0.15)
    envelope = (time / peak * np.exp(1 - time / peak)) ** rng.uniform(0.7, 2) * tukey(
        len(time), 0.1
    )
    phase = 2 * np.pi * hertz * time * (1 + rng.uniform(-0.3, 0.1) * time) + rng.uniform(0, 7)
    shapes = envelope * np.array([np.sin(phase), np.cos(phase), drift(len(time), 2 * hertz, rng)])
    gaps = interval * (
        1 + rng.uniform(0.01, 0.08) * rng.standard_normal(int(length / interval) + 4)
    )
    steps, unevenness = np.zeros(length + 8 * FS), rng.uniform(0.1, 0.4, 3) * [1, 0.6, 0.6]
    for start in np.cumsum(gaps).astype(int):
        steps[start : start + len(time)] += rng.normal([1, 0, 0], unevenness) @ shapes
    noise = _unit(steps[FS : FS + length])
    for kind, size in (("bw", 0.5), ("ma", 0.25), ("em", 0.25)):
        if rng.random() < 0.7:
            noise += _unit(_recorded(recorded[kind], length, rng)) * rng.lognormal(
                np.log(size), 0.6
            )
    return _unit(noise).astype(np.float32)


def emg_bursts(
    recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator
) -> np.ndarray:
    """EMG bursts, band-limited as by a Holter recorder. The variance is at most 1.

    Without its high frequencies, a short burst looks like a small QRS.
    """
    time, hertz = np.arange(length, dtype=np.float32) / FS, frequencies(length)

    def bursts(seconds: float) -> np.ndarray:
        envelope = np.full(length, np.exp(rng.uniform(-3.5, -0.7)), np.float32)
        count = 1 + rng.poisson(time[-1] * rng.uniform(0.02, 0.4) / np.sqrt(seconds))
        for centre in rng.uniform(0, time[-1], count):
            reach = np.abs(time - np.float32(centre)) / (seconds * rng.lognormal(0, 0.4))
            envelope += rng.lognormal(0, 0.5) * np.exp(-(np.minimum(reach, 4) ** 2))
        return envelope

    fibres = _recorded(recorded["ma"], length, rng) if rng.random() < 0.6 else rng.random(length)
    slow = (hertz / np.float32(rng.uniform(4, 22))) ** 4
    fast = (hertz / np.float32(rng.uniform(25, 65))) ** 8
    noise = idct(dct(fibres) * (slow / (1 + slow))) * bursts(np.exp(rng.uniform(-4, 0.3)))
    noise = _unit(idct(dct(noise) / (1 + fast)))
    if rng.random() < 0.6:
        motion = _recorded(recorded["em"], length, rng) * bursts(rng.uniform(0.3, 1.5))
        noise += _unit(idct(dct(motion) / (1 + fast))) * rng.lognormal(0, 0.7)
    if rng.random() < 0.5:
        noise += _unit(_recorded(recorded["bw"], length, rng)) * rng.lognormal(-0.5, 0.7)
    return (_unit(noise) * rng.uniform(0.4, 1)).astype(np.float32)


def bumps(length: int, rng: np.random.Generator) -> np.ndarray:
    """Isolated smooth bumps, each wider than any QRS."""
    time, found = np.arange(length) / FS, np.zeros(length)
    for centre in rng.uniform(0, time[-1], 1 + rng.poisson(0.5 * time[-1])):
        found += rng.normal(0, 2) * np.exp(-0.5 * ((time - centre) / rng.uniform(0.05, 0.2)) ** 2)
    return found


def draw(recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator) -> np.ndarray:
    """Random noise of unit variance. ``recorded`` maps each kind to channels x samples."""

    def one(kind: str) -> np.ndarray:
        if kind in RECORDED:
            return _unit(_recorded(recorded[kind], length, rng))
        if kind == "exercise":
            return _unit(_exercise(recorded, length, rng))
        if kind == "white":
            return rng.standard_normal(length) if rng.random() < 0.8 else _unit(rng.random(length))
        return _unit(_other(length, rng))

    kind = list(PROBABILITIES)[rng.choice(len(PROBABILITIES), p=list(PROBABILITIES.values()))]
    if kind != "mix":
        noise = one(kind)
        if rng.random() < 0.15:
            noise = noise + one(rng.choice(["white", "other", "bw"])) * rng.uniform(0, 0.7)
    else:
        noise = np.sum([one(part) * np.exp(rng.normal(0, 0.4)) for part in RECORDED], axis=0)
        if rng.random() < 0.3:
            noise += _unit(_mains(length, rng)) * np.exp(rng.normal(-0.5, 1))
        if rng.random() < 0.2:
            noise += one("white") * rng.uniform(0, 1)
    return _unit(noise).astype(np.float32)
