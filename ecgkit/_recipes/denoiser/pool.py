"""Collects the training patients' low-noise segments, ventricular beats and arrhythmias."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from tqdm.auto import tqdm

from ecgkit import filters
from ecgkit._utils.resample import resample
from ecgkit.datasets import PhysioNet, _labels, _quiet
from ecgkit.datasets._quiet import FS

SEGMENT = 24 * FS
BEFORE_R, AFTER_R = 90, 170  # The extent of a beat, in samples.

# The highest estimated noise level of a target, in dB relative to the ECG. Hand-held CinC records
# contain motion that the estimate misses, so their limit is stricter than qtdb's.
QUIET_DB = {"qtdb": -24.5, "svdb": -26.0, "challenge-2017": -26.0, "ptb-xl": -26.0, "ptbdb": -26.0}
SHORTEST_EPISODE = 4 * FS


@dataclass
class Pool:
    """``groups[source][record]`` lists unfiltered segments, each low-noise leads x samples."""

    groups: dict[str, list[list[np.ndarray]]]
    ventricular_beats: list[list[np.ndarray]] = field(default_factory=list)
    # For each record, single leads of real episodes, as two rows: the ECG's band, and the rest.
    fibrillation: list[list[np.ndarray]] = field(default_factory=list)
    tachycardia: list[list[np.ndarray]] = field(default_factory=list)


def _quiet_segments(signal: np.ndarray, limit_db: float) -> dict[int, np.ndarray]:
    length = min(SEGMENT, len(signal))
    leads = defaultdict(list)
    for lead in signal.T:
        for rank, (level, start) in enumerate(_quiet.rank_stretches(lead, length)):
            # A long record's best segments may be a little noisier, to include rare beat shapes.
            allowance = 2.5 if rank < 3 and len(signal) > 10 * SEGMENT else 0
            if level < limit_db + allowance:
                segment = lead[start : start + length]
                leads[start].append((segment - segment.mean()).astype(np.float32))
    return {start: np.array(found) for start, found in leads.items()}


def _add_ventricular(pool: Pool, segments: dict[int, np.ndarray], peaks: np.ndarray) -> None:
    rich, beats = [], []
    for start, leads in segments.items():
        inside = peaks[(peaks > start + BEFORE_R) & (peaks < start + SEGMENT - AFTER_R)] - start
        if len(inside):
            rich.append(leads)
            filtered = _quiet.highpass(leads).astype(np.float32)
            beats += [filtered[:, peak - BEFORE_R : peak + AFTER_R] for peak in inside]
    if len(rich) >= 2:
        pool.groups["ventricular"].append(rich)
    if beats:
        pool.ventricular_beats.append(beats)


def _add_episodes(pool: Pool, data: PhysioNet, name: str) -> None:
    recording = data.load("vfdb", name)
    leads = resample(np.nan_to_num(recording.signal), recording.fs, FS)
    # These episodes are noisy. Unfiltered, they would teach the network to keep motion artefact.
    heart = filters.butterworth(leads, FS, low=1.3, high=30)
    parts = np.stack([heart.T, (leads - heart).T], axis=1).astype(np.float32)
    labels = data.labels("vfdb", name)
    for kinds, records in (
        (_labels.FIBRILLATION, pool.fibrillation),
        ([_labels.TACHYCARDIA], pool.tachycardia),
    ):
        spans = (labels[labels.label.isin(kinds)][["start", "stop"]].to_numpy() * FS).astype(int)
        episodes = [
            lead[:, piece : min(piece + SEGMENT, stop)].copy()
            for start, stop in spans
            for piece in range(start, stop - SHORTEST_EPISODE, SEGMENT // 2)
            for lead in parts
        ]
        if episodes := [episode for episode in episodes if episode[0].std() > 0.02]:
            records.append(episodes)


def collect(data: PhysioNet) -> Pool:
    """Scan the training patients of the six ECG databases."""
    pool = Pool(defaultdict(list))
    for name in data.records("vfdb", "train"):
        _add_episodes(pool, data, name)
    rhythms = data.rhythms()
    for database, limit_db in QUIET_DB.items():
        for name in tqdm(data.records(database, "train"), desc=database, disable=None):
            rhythm = rhythms[name] if database == "challenge-2017" else ""
            if rhythm == "~":
                continue
            signal = data.load(database, name, fs=FS).signal
            if database == "challenge-2017":
                signal = signal[3 * FS :]  # The fingers are still settling.
                if len(signal) < SEGMENT:
                    continue
            elif database == "ptb-xl":
                signal = signal[:-40]  # The last samples repeat one value.
            # Fibrillation waves raise the noise estimate, yet must be learned.
            segments = _quiet_segments(signal, limit_db + 2 * (rhythm == "A"))
            if segments:
                pool.groups[database + rhythm].append(list(segments.values()))
            if database in ("qtdb", "svdb"):
                labels = data.labels(database, name)
                peaks = np.round(labels.start[labels.label == "V"].to_numpy() * FS).astype(int)
                _add_ventricular(pool, segments, peaks)
    return pool
