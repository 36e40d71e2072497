"""Training noise: the recorded kinds, varied far beyond their 15 minutes, and drawn ones."""

import numpy as np
from scipy.fft import dct, idct

from ecgkit._utils.resample import random_cut
from ecgkit.datasets._quiet import FS

RECORDED = ("bw", "ma", "em")
SHARES = {"bw": 0.12, "ma": 0.2, "em": 0.28, "white": 0.1, "mix": 0.22, "other": 0.08}


def frequencies(length: int) -> np.ndarray:
    """The frequency, in Hz, of each DCT coefficient."""
    return np.arange(length, dtype=np.float32) * np.float32(FS / (2 * length))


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
    hum = np.sin(phase + rng.uniform(0, 7))
    if rng.random() < 0.3:
        for harmonic in (2, 3):
            hum += rng.uniform(0, 0.4) * np.sin(harmonic * phase + rng.uniform(0, 7))
    return hum * _envelope(length, 0.4, rng) if rng.random() < 0.4 else hum


def _other(length: int, rng: np.random.Generator) -> np.ndarray:
    """Hum, breathing, electrode pops, or coloured noise in bursts."""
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


def bumps(length: int, rng: np.random.Generator) -> np.ndarray:
    """Lone smooth humps, each wider than any QRS."""
    time, found = np.arange(length) / FS, np.zeros(length)
    for centre in rng.uniform(0, time[-1], 1 + rng.poisson(0.5 * time[-1])):
        found += rng.normal(0, 2) * np.exp(-0.5 * ((time - centre) / rng.uniform(0.05, 0.2)) ** 2)
    return found


def draw(recorded: dict[str, np.ndarray], length: int, rng: np.random.Generator) -> np.ndarray:
    """Noise of unit variance. ``recorded`` maps each kind to channels x samples."""

    def one(kind: str) -> np.ndarray:
        if kind in RECORDED:
            return _unit(_recorded(recorded[kind], length, rng))
        if kind == "white":
            return rng.standard_normal(length) if rng.random() < 0.8 else _unit(rng.random(length))
        return _unit(_other(length, rng))

    kind = list(SHARES)[rng.choice(len(SHARES), p=list(SHARES.values()))]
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
