"""Collects the training patients' low-noise ECG, ventricular beats and arrhythmias."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ecgkit import filters
from ecgkit.datasets import PhysioNet, _labels, _quiet
from ecgkit.datasets._quiet import FS

DATABASES = ("qtdb", "svdb", "vfdb", "ptbdb", "ptb-xl", "ecg-arrhythmia", "challenge-2017")
SEGMENT = 24 * FS
BEFORE_R, AFTER_R = 90, 170  # The extent of a beat, in samples.
SHORTEST_EPISODE = 4 * FS

# The highest noise level of a target, in dB relative to the ECG. The strict test also counts slow
# waves as noise, and so rejects flutter and wide complexes. They get in by the lenient one, which
# looks only outside the heart's band, and is more lenient still where a label vouches for them.
STRICT_DB, LENIENT_DB, LABELLED_DB = -25.5, -23.5, -19.5
_LABELLED_GROUPS = {
    "flutter": _labels.ATRIAL_FLUTTER,
    "atrial fibrillation": _labels.ATRIAL_FIBRILLATION,
    "wide QRS": _labels.WIDE_QRS,
}
# In vfdb these have no beats. They are simulated from the episodes instead.
_BEATLESS = (*_labels.FIBRILLATION, "(ASYS", "(NOISE")

Records = list[list[np.ndarray]]  # For each record, its segments.


@dataclass
class Pool:
    """Real signals at 360 Hz, in lists by record so that each record can be drawn equally often."""

    # Unfiltered low-noise ECG, as leads x samples, by database or by kind of rhythm.
    groups: dict[str, Records] = field(default_factory=lambda: defaultdict(list))
    ventricular_beats: Records = field(default_factory=list)
    # Episodes, as 2 x leads x samples: the heart's band, and the rest.
    fibrillation: Records = field(default_factory=list)
    tachycardia: Records = field(default_factory=list)


def _group(database: str, labels: set[str], is_ordinary: bool) -> str:
    if database == "vfdb":
        return database
    named = (name for name, codes in _LABELLED_GROUPS.items() if labels.intersection(codes))
    if group := next(named, ""):
        return group
    return "ventricular beats" if "V" in labels else database if is_ordinary else "unusual"


def _add_segments(pool: Pool, database: str, signal: np.ndarray, labels: pd.DataFrame) -> None:
    length = min(SEGMENT, signal.shape[1])
    filtered, groups, beats = _quiet.highpass(signal), defaultdict(list), []
    peaks = np.round(labels.start[labels.label == "V"].to_numpy() * FS).astype(int)
    rows = labels.to_records()
    for start in range(0, signal.shape[1] - length + 1, length):
        raw, kept = signal[:, start : start + length], filtered[:, start : start + length]
        found = _labels.overlapping(rows, start / FS, (start + length) / FS)
        if found.intersection(_BEATLESS):
            continue
        chosen = np.array([_quiet.noise_level_db(lead) for lead in kept]) < STRICT_DB
        group = _group(database, found, bool(chosen.any()))
        if group != database or database == "vfdb":
            # A hand-held recorder filters out the wander that would betray motion.
            limit = LENIENT_DB if group == "unusual" else LABELLED_DB
            limit = -np.inf if database == "challenge-2017" else limit
            chosen |= np.array([*map(_quiet.out_of_band_noise_db, raw, kept)]) < limit
        if chosen.any():
            groups[group].append((raw - raw.mean(axis=1, keepdims=True))[chosen].astype("float32"))
            inside = peaks[(peaks > start + BEFORE_R) & (peaks < start + length - AFTER_R)] - start
            beats += [kept[chosen, at - BEFORE_R : at + AFTER_R].astype("float32") for at in inside]
    for group, segments in groups.items():
        pool.groups[group].append(segments)
    if beats:
        pool.ventricular_beats.append(beats)


def _add_episodes(pool: Pool, signal: np.ndarray, labels: pd.DataFrame) -> None:
    # These episodes are noisy. Unfiltered, they would teach the network to keep motion artefact.
    heart = filters.butterworth(signal.T, FS, low=1.3, high=30).T
    parts = np.array([heart, signal - heart], np.float32)
    for kinds, records in (
        (_labels.FIBRILLATION, pool.fibrillation),
        ([_labels.TACHYCARDIA], pool.tachycardia),
    ):
        spans = (labels[labels.label.isin(kinds)][["start", "stop"]].to_numpy() * FS).astype(int)
        episodes = [
            parts[..., piece : min(piece + SEGMENT, stop)].copy()
            for start, stop in spans
            for piece in range(start, stop - SHORTEST_EPISODE, SEGMENT // 2)
        ]
        if episodes := [each for each in episodes if each[0].std(axis=1).min() > 0.02]:
            records.append(episodes)


def collect(data: PhysioNet) -> Pool:
    """Scan the training patients of every ECG database."""
    pool, rhythms = Pool(), data.rhythms()
    for database in DATABASES:
        for name in tqdm(data.records(database, "train"), desc=database, disable=None):
            signal = np.nan_to_num(data.load(database, name, fs=FS).signal.T)
            labels = _labels.table([])
            if database == "challenge-2017":
                signal = signal[:, 3 * FS :]  # The fingers are still settling.
                if rhythms[name] == "~" or signal.shape[1] < SEGMENT:
                    continue
            elif database != "ptbdb":
                labels = data.labels(database, name)
            if database == "ptb-xl":
                signal = signal[:, :-40]  # The last samples repeat one value.
            if database == "vfdb":
                _add_episodes(pool, signal, labels)
            _add_segments(pool, database, signal, labels)
    return pool
