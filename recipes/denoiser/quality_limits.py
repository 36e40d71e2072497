"""Sets the limits of the three signal quality levels on CinC 2017, and measures the result.

The limits depend on the shipped network, so they are set again whenever it is replaced.
"""

import hashlib
import json
from dataclasses import asdict

import numpy as np
import pandas as pd
from scipy.stats import bootstrap, mannwhitneyu
from tqdm.auto import tqdm

from ecgkit._denoise import assessment, network
from ecgkit._denoise.pipeline import denoise
from ecgkit._denoise.quality import Cause, Level
from ecgkit._utils import atomic
from ecgkit.datasets import PhysioNet

FORMAT_VERSION = 1
CLASSES = {"N": "normal", "A": "atrial fibrillation", "O": "other rhythm", "~": "too noisy"}
NORMAL_USABLE = 0.95  # The fraction of the time in normal records that is to be usable.
NOISY_GOOD = 0.10  # The fraction of the time in noisy records that may be within the good limit.


def network_digest() -> str:
    return hashlib.sha256(network.ONNX_FILE.read_bytes()).hexdigest()


def segments(data: PhysioNet, split: str, classes: str = "".join(CLASSES)) -> pd.DataFrame:
    """The signal quality of each segment of the records in ``split`` and ``classes``."""
    labels = data.rhythms()[data.records("challenge-2017", split)]
    tables = []
    for name, label in tqdm(list(labels[labels.isin([*classes])].items()), split, disable=None):
        recording = data.load("challenge-2017", name)
        _, quality = denoise(recording.signal[:, 0], recording.fs, return_quality=True)
        columns = {
            "record": name,
            "label": label,
            "record_error": quality.error,
            "seconds": np.diff(quality.edges) / quality.fs,
            "error": quality.segment_errors[:, 0],
            "level": quality.levels[:, 0],
            "cause": quality.causes[:, 0],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _limit(table: pd.DataFrame, fraction: float) -> float:
    """The error below which that fraction of the time lies."""
    # Segments that are unusable for a cause other than noise stay so at any limit.
    is_unusable_anyway = (table.level == Level.UNUSABLE) & (table.cause != Cause.NOISE)
    errors = table.error.mask(is_unusable_anyway, np.inf).sort_values()
    reached = table.seconds[errors.index].cumsum() >= fraction * table.seconds.sum()
    limit = float(errors[reached].iloc[0])
    if not np.isfinite(limit):
        raise ValueError(
            f"Over {1 - fraction:.0%} of the time is marked whatever the limit. Check whether the "
            "network finds the heartbeat in these records."
        )
    return float(f"{limit:.3g}")


def fit(table: pd.DataFrame) -> assessment.Limits:
    """The limits that give ``NOISY_GOOD`` and ``NORMAL_USABLE`` on these segments."""
    normal, noisy = (table[table.label == label] for label in "N~")
    return assessment.Limits(good=_limit(noisy, NOISY_GOOD), usable=_limit(normal, NORMAL_USABLE))


def time_at_levels(table: pd.DataFrame) -> pd.DataFrame:
    """For each class, its number of records and the % of its time at each level."""
    seconds = {level.label: table.seconds * (table.level == level) for level in Level}
    totals = pd.DataFrame(seconds).groupby(table.label).sum()
    result = 100 * totals.div(totals.sum(axis=1), axis=0)
    result.insert(0, "records", table.groupby("label").record.nunique())
    return result.reindex(list(CLASSES)).rename(CLASSES)


def noisy_auc(table: pd.DataFrame) -> tuple[float, float, float]:
    """How well ``quality.error`` finds the noisy class: the AUC, and its 95 % bootstrap CI."""
    records = table.drop_duplicates("record")
    noisy, others = (records.record_error[(records.label == "~") == it] for it in (True, False))

    def auc(higher: np.ndarray, lower: np.ndarray, axis: int = -1) -> np.ndarray:
        pairs = higher.shape[axis] * lower.shape[axis]
        return mannwhitneyu(higher, lower, axis=axis, method="asymptotic").statistic / pairs

    found = bootstrap((noisy, others), auc, n_resamples=500, method="percentile", rng=0)
    low, high = found.confidence_interval
    return float(auc(noisy.to_numpy(), others.to_numpy())), float(low), float(high)


def calibrate(data: PhysioNet) -> None:
    """Set and store the limits on the training records, then measure them on the test records."""
    limits = fit(segments(data, "train", "N~"))
    stored = {"format_version": FORMAT_VERSION, **asdict(limits), "network": network_digest()}
    with atomic.replacing(assessment.LIMITS_FILE) as draft:
        draft.write_text(json.dumps(stored, indent=2) + "\n", "utf-8")
    assessment.shipped_limits.cache_clear()
    print(f"Good up to an error of {limits.good}, and usable up to {limits.usable}.")
    test = segments(data, "test")
    print(f"Test records, % of the time:\n{time_at_levels(test).round(1).to_string()}")
    print("AUC for the noisy class: {:.3f} (95 % CI {:.3f} to {:.3f})".format(*noisy_auc(test)))
