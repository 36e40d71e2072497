"""A rhythm classifier on CinC 2017 records, as a judge of what a denoiser leaves."""

import neurokit2
import numpy as np
from scipy.stats import kurtosis
from sklearn.ensemble import HistGradientBoostingClassifier

from ecgkit import filters
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._material import FS
from ecgkit.evaluation._waves import aligned, likeness


def records(data: PhysioNet, split: str, count: int) -> dict[str, np.ndarray]:
    """The first 30 s of records whose rhythm could be told."""
    rhythms = data.rhythms()
    names = [name for name in data.records("challenge-2017", split) if rhythms[name] != "~"][:count]
    return {name: data.load("challenge-2017", name, fs=FS).signal[: 30 * FS, 0] for name in names}


def classifier(data: PhysioNet, count: int, seed: int) -> HistGradientBoostingClassifier:
    """Gradient boosting on :func:`features`, taught on training records as they are."""
    taught = records(data, "train", count)
    model = HistGradientBoostingClassifier(
        class_weight="balanced", learning_rate=0.05, random_state=seed
    )
    return model.fit([features(signal) for signal in taught.values()], data.rhythms()[[*taught]])


def features(signal: np.ndarray) -> np.ndarray:
    """Rate, irregularity and beat shape, for a classifier. All NaN if there are too few beats."""
    band = filters.butterworth(signal, FS, low=1, high=30)
    band *= np.sign(np.quantile(band, [0.005, 0.995]).sum()) or 1
    peaks = np.asarray(neurokit2.ecg_findpeaks(band, FS)["ECG_R_Peaks"], int)
    beats = aligned(band, peaks, 280, 420)
    if len(beats) < 5:
        return np.full(47, np.nan)
    rr = np.diff(peaks) / FS
    change, usual = np.abs(np.diff(rr)) / np.median(rr), np.median(beats, axis=0)
    rhythm = [
        *np.quantile(rr, [0, 0.1, 0.5, 0.9, 1]),
        rr.std() / rr.mean(),
        *np.quantile(change, [0.25, 0.5, 0.75, 1]),
        np.mean(change > 0.08),
    ]
    shape = [
        *np.quantile(likeness(beats), [0, 0.25, 0.5]),
        np.median(likeness(beats[:, :75])),
        np.ptp(usual),
        np.ptp(usual[:75]),
        kurtosis(band),
        band.std(),
    ]
    return np.concatenate([rhythm, shape, usual[::9] / np.ptp(usual)])
