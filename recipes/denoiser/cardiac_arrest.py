"""Simulates segments without ordinary beats: ventricular fibrillation, tachycardia, asystole."""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit._utils.resample import stretch
from ecgkit.datasets._quiet import FS
from recipes.denoiser import findings, hearts, rhythms
from recipes.denoiser.pool import Pool, Records

BEATLESS = 4 * FS  # A segment without beats is labelled "no heartbeat" from this many samples on.
_PROBABILITIES = {"real VF": 0.34, "real VT": 0.26, "VF": 0.12, "VT": 0.15, "asystole": 0.13}
_QRS_LIKE = 0.004  # A wider pacing spike, in s, cannot be told from a narrow QRS.
_PACED = 0.3  # The probability that a pacemaker keeps firing, without capture.


def _episode(records: Records, leads: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """A real episode as 2 x leads x at most ``length``: the heart's band (SD 1), and the rest."""
    episode, speed = hearts.pick(records, rng), np.exp(rng.normal(0.05, 0.18))
    taken = min(int(length * speed) + 2, episode.shape[2]) // 64 * 64 or 64
    start = rng.integers(episode.shape[2] - taken + 1)
    played = length if taken > length * speed - 64 else int(taken / speed)
    # The two recorded leads come first, and then mixtures of them.
    axes = np.vstack([rng.permutation(np.eye(2)), rng.normal(size=(leads, 2))])[:leads]
    axes *= rng.choice([-1, 1], (leads, 1))
    parts = stretch(axes @ episode[..., start : start + taken], played)
    parts[1] -= parts[1].mean(axis=1, keepdims=True)
    return parts / (parts[0].std(axis=1, keepdims=True) + 1e-9)


def _run_of_beats(leads: int, length: int, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    beat, interval = rhythms.ventricular_beat(pool, leads, rng), rng.uniform(0.24, 0.65) * FS
    run = np.zeros((leads, length + beat.shape[1]))
    for start in np.arange(0, length, interval):
        part = run[:, max(int(start + rng.normal(0, 2)), 0) :][:, : beat.shape[1]]
        part += beat[:, : part.shape[1]] * rng.uniform(0.85, 1.15)
    return run[:, :length]


def add(
    ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Replace some or all of ``ecg`` (leads x samples), in place.

    Returns the noise that came with a real episode, and each sample's "no heartbeat" label: 1, 0,
    or -1 where either answer is acceptable.
    """
    leads, total = ecg.shape
    start, stop = np.sort(rng.choice(peaks, 2, replace=False)) + np.array([120, 200])
    extent = rng.random()
    start, stop = 0 if extent < 0.65 else start, total if 0.15 < extent < 0.8 else stop
    kind = rng.choice(list(_PROBABILITIES), p=list(_PROBABILITIES.values()))
    records = {"real VF": pool.fibrillation, "real VT": pool.tachycardia}.get(kind)
    rest, length = np.zeros(ecg.shape, np.float32), stop - start
    if records:
        size = np.exp(rng.uniform(-2.8, -0.6) if kind == "real VF" else rng.uniform(-2.2, -0.3))
        sizes = size * rng.lognormal(0, 0.3, (leads, 1))
        wave, noise = _episode(records, leads, length, rng) * sizes
        stop = start + (length := wave.shape[1])
        rest[:, start:stop] = noise * tukey(length, 60 / length)
    elif kind == "asystole":
        size = rng.uniform(0, 0.15) * (rng.random() < 0.3)
        wave = hearts.in_leads(findings.wave_train(length, rng), leads, rng) * size
    elif "VT" in kind:
        wave = _run_of_beats(leads, length, pool, rng) * rng.uniform(0.3, 2, (leads, 1))
    else:
        wave = findings.fibrillation(length, rng.uniform(2.5, 8), rng) * rng.uniform(0.05, 0.5)
        wave = hearts.in_leads(wave, leads, rng)
    width = rng.uniform(*rhythms.SPIKE_WIDTHS) * (rng.random() < _PACED)
    if width:
        interval = FS * rng.uniform(0.6, 1.2)
        places = np.arange(rng.uniform(0, interval), length, interval).astype(int)
        size = max(wave.std(), 0.05) * rng.uniform(2, 10)
        wave = wave + rhythms.pacing_spikes(places, wave.shape, width, rng) * size
    amplitude = hearts.qrs_amplitude(ecg, peaks)
    rhythms.erase(ecg, start, stop)
    ecg[:, start:stop] += amplitude * wave * tukey(length, 60 / length)
    beatless = np.zeros(total, np.float32)
    if "VT" not in kind:
        beatless[max(start - FS // 4, 0) : stop + FS // 4] = -1
        if length >= BEATLESS and width < _QRS_LIKE:
            beatless[start + FS // 2 * (start > 0) : stop - FS // 2 * (stop < total)] = 1
    return rest * amplitude, beatless
