"""The beats, noise and reference filter of the QT benchmark (Perdigón Romero et al., 2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, filtfilt, firwin, resample_poly

from ecgkit.datasets import PhysioNet
from ecgkit.datasets._catalog import QT_TEST, QT_VALIDATION

FS = 360
LENGTH = 512
PADDING = 16  # The number of zeros before each beat.
VERSIONS = (1, 2)
# resample_poly's default filter for 360/250 = 36/25, which it would design again for every beat.
_ANTI_ALIAS = firwin(20 * 36 + 1, 1 / 36, window=("kaiser", 5.0))


@dataclass(frozen=True)
class Beats:
    """Clean beats (beats x 512, in mV), with their records and noise-to-beat amplitude ratios."""

    targets: np.ndarray
    records: np.ndarray
    ratios: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Beats":
        return Beats(self.targets[rows], self.records[rows], self.ratios[rows])

    def __len__(self) -> int:
        return len(self.targets)


def cut_beats(lead: np.ndarray, samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Cut a 250 Hz lead 40 ms before each P onset, and resample and zero-pad each beat."""
    onsets, r_peaks = samples[symbols == "("], samples[symbols == "N"]
    cuts = onsets[np.searchsorted(onsets, samples[symbols == "p"]) - 1] - 10
    starts, stops = cuts[:-1], cuts[1:]
    lengths = -(-(stops - starts) * FS // 250)
    peaks = np.searchsorted(r_peaks, stops) - np.searchsorted(r_peaks, starts, "right")
    is_beat = (peaks < 2) & (starts >= 0) & (lengths > 0) & (lengths <= LENGTH - PADDING)
    beats = np.zeros((len(starts), LENGTH), np.float32)
    for length in np.unique(lengths[is_beat]):  # Beats of one length are resampled in one call.
        rows = np.flatnonzero(is_beat & (lengths == length))
        cut = np.array([lead[starts[row] : stops[row]] for row in rows]).T
        mirrored = np.concatenate([cut[::-1], cut, cut[::-1]])
        cut = resample_poly(mirrored, FS, 250, window=_ANTI_ALIAS)[length - 1 : 2 * length - 1]
        beats[rows, PADDING : PADDING + length] = (cut - (cut[0] + cut[-1]) / 2).T
    return beats[is_beat]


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


def split_validation(training: Beats) -> tuple[Beats, Beats]:
    """Divide the training beats by patient into (training, validation)."""
    is_validation = np.isin(training.records, QT_VALIDATION)
    return training[~is_validation], training[is_validation]


def baseline_wander(data: PhysioNet, version: int, split: str) -> np.ndarray:
    """Version 1 trains on channel 0 of ``bw`` and tests on channel 1. Version 2 swaps them."""
    return data.noise("bw", split)[:, (version - 1 + (split == "test")) % 2]


def add_noise(targets: np.ndarray, noise_windows: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Add noise whose peak-to-peak amplitude is ``ratios`` times that of each beat."""
    gain = ratios * np.ptp(targets, axis=1) / np.ptp(noise_windows, axis=1)
    return (targets + noise_windows * gain[:, None]).astype(np.float32)


def noisy_beats(beats: Beats, wander: np.ndarray) -> np.ndarray:
    """Add consecutive windows of ``wander`` to the beats, starting again when it runs out."""
    noise_windows = wander[: len(wander) // LENGTH * LENGTH].reshape(-1, LENGTH)
    return add_noise(
        beats.targets, noise_windows[np.arange(len(beats)) % len(noise_windows)], beats.ratios
    )


def iir(noisy: np.ndarray) -> np.ndarray:
    """The benchmark's classical baseline: a zero-phase Butterworth filter, 0.67 to 150 Hz."""
    for cutoff, kind in ((0.67, "highpass"), (150, "lowpass")):
        noisy = filtfilt(*butter(4, cutoff, kind, fs=FS), noisy.astype(float))
    return noisy
