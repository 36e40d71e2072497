"""Stretches of real records that hold something in particular: marks, arrhythmia or noise."""

import numpy as np

from ecgkit.datasets import PhysioNet, _labels, _quiet
from ecgkit.evaluation._material import FS, LENGTH, SCORED, Stretch

EPISODE = slice(5 * FS, 15 * FS)  # The part of an arrhythmia's stretch that lies in the episode.


def marks(data: PhysioNet, record: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
    """A QT record's marks, as sample numbers at 360 Hz, and their symbols."""
    samples, symbols = data.marks(record, annotator)
    return np.round(samples * FS / 250).astype(int), symbols


def around(
    data: PhysioNet, record: str, places: np.ndarray, leads: tuple[int, ...] = (0, 1)
) -> list[Stretch]:
    """Stretches, quiet or not, whose scored parts cover ``places`` without overlapping."""
    filtered = _quiet.highpass(data.load("qtdb", record, fs=FS).signal.T)
    starts: list[int] = []
    for place in np.sort(places):
        start = int(place) - SCORED.start - FS
        is_new = not starts or start >= starts[-1] + SCORED.stop - SCORED.start
        if is_new and 0 <= start <= filtered.shape[1] - LENGTH:
            starts.append(start)
    patient = data.patients("qtdb")[record]
    return [
        Stretch(patient, record, lead, start, filtered[lead, start : start + LENGTH].copy())
        for start in starts
        for lead in leads
    ]


def _cut(
    data: PhysioNet, database: str, record: str, wanted: list[tuple[int, int]]
) -> list[Stretch | None]:
    """The stretch at each (lead, start), as recorded; ``None`` where it does not fit."""
    if not wanted:
        return []
    signal, patient = data.load(database, record, fs=FS).signal, data.patients(database)[record]
    cuts = [(lead, start, signal[max(start, 0) : start + LENGTH, lead]) for lead, start in wanted]
    return [
        Stretch(patient, record, lead, start, cut.copy())
        if len(cut) == LENGTH and np.isfinite(cut).all()
        else None
        for lead, start, cut in cuts
    ]


def arrhythmias(data: PhysioNet, split: str) -> list[tuple[str, Stretch]]:
    """Every 10 s of vfdb's fibrillation, flutter and tachycardia, in both leads, with its label."""
    found = []
    for record in data.records("vfdb", split):
        labels, size = data.labels("vfdb", record), EPISODE.stop - EPISODE.start
        episodes = labels[labels.label.isin([*_labels.FIBRILLATION, _labels.TACHYCARDIA])]
        wanted = [
            (label[1:], (lead, first - EPISODE.start))
            for start, stop, label in episodes.itertuples(index=False)
            for first in range(round(start * FS), round(stop * FS) - size + 1, size)
            for lead in (0, 1)
        ]
        cuts = _cut(data, "vfdb", record, [place for _, place in wanted])
        found += [(label, cut) for (label, _), cut in zip(wanted, cuts, strict=True) if cut]
    return found


def noisy(data: PhysioNet, split: str) -> list[tuple[Stretch, np.ndarray]]:
    """Stretches whose scored parts cover what svdb marks as noisy, with their labelled beats."""
    found, size = [], SCORED.stop - SCORED.start
    for record in data.records("svdb", split):
        labels = data.labels("svdb", record)
        beats = np.round(labels.start[labels.label.isin(_labels.BEAT_SYMBOLS)].to_numpy() * FS)
        wanted = {
            (lead, slot * size - SCORED.start)
            for lead in (0, 1)
            for start, stop, _ in labels[labels.label == f"noise {lead}"].itertuples(index=False)
            for slot in range(int(start * FS // size), int((stop * FS - 1) // size) + 1)
        }
        for cut in filter(None, _cut(data, "svdb", record, sorted(wanted))):
            inside = beats[(beats >= cut.start) & (beats < cut.start + LENGTH)]
            found.append((cut, inside.astype(int) - cut.start))
    return found
