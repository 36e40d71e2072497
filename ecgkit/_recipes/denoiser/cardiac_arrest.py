"""Simulates segments without ordinary beats: ventricular fibrillation, tachycardia, asystole."""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit._recipes.denoiser import ectopics, findings, targets
from ecgkit._recipes.denoiser.pool import Pool
from ecgkit._utils.resample import stretch
from ecgkit.datasets._quiet import FS

BEATLESS = 4 * FS  # A segment without beats is labelled "no heartbeat" from this many samples on.
_PROBABILITIES = {"real VF": 0.36, "real VT": 0.26, "VF": 0.14, "VT": 0.1, "asystole": 0.14}


def _episode(records: list[list[np.ndarray]], length: int, rng: np.random.Generator) -> np.ndarray:
    """A real episode, at most ``length`` long, as two rows: its ECG band (SD 1), and the rest."""
    record = records[rng.integers(len(records))]
    episode, speed = record[rng.integers(len(record))], np.exp(rng.normal(0.05, 0.18))
    taken = min(int(length * speed) + 2, episode.shape[1]) // 64 * 64 or 64
    start = rng.integers(episode.shape[1] - taken + 1)
    played = length if taken > length * speed - 64 else int(taken / speed)
    parts = stretch(episode[:, start : start + taken], played)
    parts[1] -= parts[1].mean()
    return parts * (rng.choice([-1, 1]) / (parts[0].std() + 1e-9))


def _run_of_beats(length: int, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    beat, interval = ectopics.ventricular_beat(pool, rng), rng.uniform(0.24, 0.55) * FS
    run = np.zeros(length + len(beat))
    for start in np.arange(0, length, interval):
        at = max(int(start + rng.normal(0, 2)), 0)
        run[at : at + len(beat)] += beat[: len(run) - at] * rng.uniform(0.85, 1.15)
    return run[:length]


def _pacing(length: int, rebound: float, rng: np.random.Generator) -> np.ndarray:
    """Pacing spikes without capture, as a recorder's filter widens them. They are not beats."""
    time = np.arange(-12, FS // 2) / FS
    spike = np.exp(-0.5 * (time / rng.uniform(0.002, 0.009)) ** 2)
    recovery = np.clip(time / 0.015, 0, 1) * np.exp(-time / rng.uniform(0.015, 0.12))
    pulses, interval = np.zeros(length), FS * rng.uniform(0.6, 1.2)
    starts = np.arange(rng.uniform(0, interval), length, interval).astype(int)
    pulses[starts] = rng.normal(1, 0.15, len(starts)) * rng.choice([-1, 1])
    back = rng.uniform(0, rebound)
    return np.convolve(pulses, (spike - back * recovery) / max(0.6 * back, 1))[:length]


def add(
    ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator, rebound: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Replace some or all of ``ecg``, in place. A ``rebound`` above 0 adds pacing spikes.

    Returns the noise that came with a real episode, and each sample's "no heartbeat" label: 1, 0,
    or NaN where either answer is acceptable.
    """
    start, stop = np.sort(rng.choice(peaks, 2, replace=False)) + np.array([120, 200])
    extent = rng.random()
    start, stop = 0 if extent < 0.65 else start, len(ecg) if 0.15 < extent < 0.8 else stop
    kind = rng.choice(list(_PROBABILITIES), p=list(_PROBABILITIES.values()))
    records = {"real VF": pool.fibrillation, "real VT": pool.tachycardia}.get(kind)
    rest, length = np.zeros(len(ecg), np.float32), stop - start
    if records:
        size = np.exp(rng.uniform(-2.8, -0.6) if kind == "real VF" else rng.uniform(-1.8, -0.3))
        wave, noise = _episode(records, length, rng) * size
        stop = start + (length := len(wave))
        rest[start:stop] = noise * tukey(length, 60 / length)
    elif kind == "asystole":
        wave = findings.wave_train(length, rng) * rng.uniform(0, 0.15) * (rng.random() < 0.3)
    elif "VT" in kind:
        wave = _run_of_beats(length, pool, rng) * rng.uniform(0.6, 2)
    else:
        wave = findings.fibrillation(length, rng.uniform(2.5, 8), rng) * rng.uniform(0.05, 0.5)
    if rebound:
        wave = wave + _pacing(length, rebound, rng) * max(wave.std(), 0.05) * rng.uniform(2, 10)
    amplitude = targets.qrs_amplitude(ecg, peaks)
    ectopics.erase(ecg, start, stop)
    ecg[start:stop] += amplitude * wave * tukey(length, 60 / length)
    beatless = np.zeros(len(ecg), np.float32)
    beatless[max(start - FS // 4, 0) : stop + FS // 4] = np.nan
    if "VT" not in kind and length >= BEATLESS:
        beatless[start + FS // 2 * (start > 0) : stop - FS // 2 * (stop < len(ecg))] = 1
    return rest * amplitude, beatless
