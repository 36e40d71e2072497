"""Training noise: heavily augmented recordings (15 minutes of each kind), and simulated noise."""

import numpy as np
from scipy.fft import dct, idct
from scipy.signal.windows import tukey

from ecgkit._utils.resample import random_cut, stretch
from ecgkit.datasets._quiet import FS

RECORDED = ("bw", "ma", "em")
PROBABILITIES = {
    "bw": 0.11,
    "ma": 0.14,
    "em": 0.19,
    "white": 0.08,
    "mix": 0.18,
    "exercise": 0.16,
    "footfalls": 0.05,
    "emg bursts": 0.04,
    "other": 0.05,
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
    pace = cadence * (1 + rng.uniform(0.02, 0.12) * drift(length, 1, rng))
    phase = np.cumsum(pace * np.float32(2 * np.pi / FS))
    fall, waver = rng.uniform(0.3, 1.6), rng.uniform(0.15, 0.7)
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
    if rng.random() < 0.35:
        noise += _unit(bumps(length, rng, rng.uniform(0.5, 2))) * rng.lognormal(-0.7, 0.5)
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


def _footfalls(
    recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator
) -> np.ndarray:
    """Motion artefact from footfalls, each a short oscillation, over other noise.

    This looks much like flutter. It is told apart by being uneven, and by the wander or muscle
    noise that comes with it: a steady wave with neither must be kept.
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
        1 + rng.uniform(0.02, 0.08) * rng.standard_normal(int(length / interval) + 4)
    )
    steps, unevenness = np.zeros(length + 8 * FS), rng.uniform(0.14, 0.4, 3) * [1, 0.6, 0.6]
    for start in np.cumsum(gaps).astype(int):
        steps[start : start + len(time)] += rng.normal([1, 0, 0], unevenness) @ shapes
    noise = _unit(steps[FS : FS + length])
    always = rng.choice(["bw", "ma"])
    for kind, size in (("bw", 0.55), ("ma", 0.27), ("em", 0.25)):
        if kind == always or rng.random() < 0.7:
            noise += _unit(_recorded(recorded[kind], length, rng)) * size * rng.lognormal(0, 0.5)
    return noise


def _emg_bursts(
    recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator
) -> np.ndarray:
    """EMG bursts, band-limited as by a Holter recorder.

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
    return noise


def bumps(length: int, rng: np.random.Generator, per_second: float = 0.5) -> np.ndarray:
    """Isolated smooth bumps, each wider than any QRS."""
    time, found = np.arange(length) / FS, np.zeros(length)
    for centre in rng.uniform(0, time[-1], 1 + rng.poisson(per_second * time[-1])):
        found += rng.normal(0, 2) * np.exp(-0.5 * ((time - centre) / rng.uniform(0.04, 0.2)) ** 2)
    return found


_MOVEMENTS = {"exercise": _exercise, "footfalls": _footfalls, "emg bursts": _emg_bursts}


def _of_kind(
    kind: str, recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator
) -> np.ndarray:

    def one(kind: str) -> np.ndarray:
        if kind in RECORDED:
            return _unit(_recorded(recorded[kind], length, rng))
        if kind in _MOVEMENTS:
            return _unit(_MOVEMENTS[kind](recorded, length, rng))
        if kind == "white":
            return rng.standard_normal(length) if rng.random() < 0.8 else _unit(rng.random(length))
        return _unit(_other(length, rng))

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


def draw(
    recorded: dict[str, np.ndarray], leads: int, length: int, rng: np.random.Generator
) -> np.ndarray:
    """Random noise of variance 1 in each lead. ``recorded`` maps each kind to channels x samples.

    Leads that share an electrode share its noise, so what two leads show need not be the heart.
    """
    kinds = rng.choice([*PROBABILITIES], leads, p=[*PROBABILITIES.values()])
    if rng.random() < 0.6:
        kinds[:] = kinds[0]
    noise = np.array([_of_kind(kind, recorded, length, rng) for kind in kinds])
    if leads > 1 and rng.random() < 0.5:
        shared = np.minimum(rng.uniform(0, 1.3, (leads, 1)), 1) * rng.choice([-1, 1], (leads, 1))
        shared[0] = 1
        noise = shared * noise[0] + np.sqrt(1 - shared**2) * noise
    return noise.astype(np.float32, copy=False)
