"""The QT baseline-wander benchmark of DeepFilter (Perdigón Romero et al., 2021)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.signal import butter, filtfilt, resample_poly

from ecgkit import metrics
from ecgkit.datasets import PhysioNet
from ecgkit.datasets._catalog import QT_TEST, QT_VALIDATION

FS = 360
LENGTH = 512
LEAD_IN = 16
VERSIONS = (1, 2)


@dataclass(frozen=True)
class Beats:
    """Targets (beats x 512, mV), with each beat's record and its noise-to-beat height ratio."""

    targets: np.ndarray
    records: np.ndarray
    ratios: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Beats":
        return Beats(self.targets[rows], self.records[rows], self.ratios[rows])

    def __len__(self) -> int:
        return len(self.targets)


def cut_beats(lead: np.ndarray, samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The beats of one lead at 250 Hz, cut at its wave marks, resampled and padded with zeros."""
    onsets, r_peaks = samples[symbols == "("], samples[symbols == "N"]
    cuts = onsets[np.searchsorted(onsets, samples[symbols == "p"]) - 1] - 10
    beats = []
    for start, stop in pairwise(cuts):
        beat = lead[start:stop]
        length = -(-len(beat) * FS // 250)
        if np.sum((r_peaks > start) & (r_peaks < stop)) >= 2 or not 0 < length <= LENGTH - LEAD_IN:
            continue
        mirrored = resample_poly(np.concatenate([beat[::-1], beat, beat[::-1]]), FS, 250)
        beat = mirrored[length - 1 : 2 * length - 1]
        beats.append(np.pad(beat - (beat[0] + beat[-1]) / 2, (LEAD_IN, LENGTH - LEAD_IN - length)))
    return np.array(beats, np.float32).reshape(-1, LENGTH)


def load(data: PhysioNet) -> tuple[Beats, Beats]:
    """The benchmark's training and test beats."""
    by_record = {
        name: cut_beats(data.load("qtdb", name).signal[:, 0], *data.marks(name, "pu1"))
        for name in sorted(data.records("qtdb"))
    }
    rng = np.random.RandomState(1234)
    sets = []
    for is_test in (False, True):
        chosen = {name: beats for name, beats in by_record.items() if (name in QT_TEST) == is_test}
        records = np.repeat(list(chosen), [len(beats) for beats in chosen.values()])
        ratios = rng.randint(20, 200, len(records)) / 100
        sets.append(Beats(np.concatenate(list(chosen.values())), records, ratios))
    return sets[0], sets[1]


def hold_out(training: Beats) -> tuple[Beats, Beats]:
    """The training beats without, and of, the validation patients."""
    is_validation = np.isin(training.records, QT_VALIDATION)
    return training[~is_validation], training[is_validation]


def noise(data: PhysioNet, version: int, split: str) -> np.ndarray:
    """Version 1 trains on channel 0 of ``bw`` and tests on channel 1. Version 2 swaps them."""
    return data.noise("bw", split)[:, (version - 1 + (split == "test")) % 2]


def add_noise(targets: np.ndarray, pieces: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    gain = ratios * np.ptp(targets, axis=1) / np.ptp(pieces, axis=1)
    return (targets + pieces * gain[:, None]).astype(np.float32)


def inputs(beats: Beats, wander: np.ndarray) -> np.ndarray:
    """The noisy beats: beat i takes the i-th 512 samples of the noise, which starts over."""
    pieces = wander[: len(wander) // LENGTH * LENGTH].reshape(-1, LENGTH)
    return add_noise(beats.targets, pieces[np.arange(len(beats)) % len(pieces)], beats.ratios)


def iir(noisy: np.ndarray) -> np.ndarray:
    """The benchmark's classical baseline."""
    for cutoff, kind in ((0.67, "highpass"), (150, "lowpass")):
        noisy = filtfilt(*butter(4, cutoff, kind, fs=FS), noisy.astype(float))
    return noisy


def score(targets: np.ndarray, output: np.ndarray) -> pd.DataFrame:
    """A row per beat. ``prd`` is the benchmark's own, not the textbook's."""
    truth, estimate = targets, output.astype(float)
    ssd = LENGTH * metrics.mse(truth, estimate, axis=1)
    norms = np.linalg.norm(truth, axis=1) * np.linalg.norm(estimate, axis=1)
    return pd.DataFrame(
        {
            "ssd": ssd,
            "mad": np.abs(truth - estimate).max(axis=1),
            "prd": 100 * np.sqrt(ssd / ((estimate - truth.mean(dtype=float)) ** 2).sum(axis=1)),
            "cosine": (truth * estimate).sum(axis=1) / norms,
            "prd_textbook": metrics.prd(truth, estimate, axis=1),
        }
    )
