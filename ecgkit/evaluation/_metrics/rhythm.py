"""A rhythm classifier, used to measure whether a denoiser preserves the diagnosis.

This is the only model that the evaluation package fits. It is a measuring instrument, like the
R-peak detector, and not a method under test: it is fitted on unprocessed CinC 2017 training
records, and never on a denoiser's output. It has no shipped weights, and so no recipe, because
it depends on the data source, record count and seed that each ``ClinicalTest`` is given.
"""

import neurokit2
import numpy as np
from scipy.stats import kurtosis
from sklearn.ensemble import HistGradientBoostingClassifier

from ecgkit import filters
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._metrics.waves import aligned_beats, template_correlation


def records(data: PhysioNet, split: str, count: int) -> dict[str, np.ndarray]:
    """The first 30 s of up to ``count`` records, leaving out those labelled as too noisy."""
    rhythms = data.rhythms()
    names = [name for name in data.records("challenge-2017", split) if rhythms[name] != "~"][:count]
    return {name: data.load("challenge-2017", name, fs=FS).signal[: 30 * FS, 0] for name in names}


def fit_classifier(data: PhysioNet, count: int, seed: int) -> HistGradientBoostingClassifier:
    """Fit gradient-boosted trees to the :func:`features` of unprocessed training records."""
    train = records(data, "train", count)
    model = HistGradientBoostingClassifier(
        class_weight="balanced", learning_rate=0.05, random_state=seed
    )
    return model.fit([features(signal) for signal in train.values()], data.rhythms()[[*train]])


def features(signal: np.ndarray) -> np.ndarray:
    """47 features of heart rate, irregularity and beat shape; all NaN with under five beats."""
    band = filters.butterworth(signal, FS, low=1, high=30)
    band *= np.sign(np.quantile(band, [0.005, 0.995]).sum()) or 1
    peaks = np.asarray(neurokit2.ecg_findpeaks(band, FS)["ECG_R_Peaks"], int)
    beats = aligned_beats(band, peaks, 280, 420)
    if len(beats) < 5:
        return np.full(47, np.nan)
    rr = np.diff(peaks) / FS
    change, template = np.abs(np.diff(rr)) / np.median(rr), np.median(beats, axis=0)
    rhythm = [
        *np.quantile(rr, [0, 0.1, 0.5, 0.9, 1]),
        rr.std() / rr.mean(),
        *np.quantile(change, [0.25, 0.5, 0.75, 1]),
        np.mean(change > 0.08),
    ]
    shape = [
        *np.quantile(template_correlation(beats), [0, 0.25, 0.5]),
        np.median(template_correlation(beats[:, :75])),
        np.ptp(template),
        np.ptp(template[:75]),
        kurtosis(band),
        band.std(),
    ]
    return np.concatenate([rhythm, shape, template[::9] / np.ptp(template)])
