"""Segments chosen by their annotations: labelled beats, arrhythmias or real noise."""

import numpy as np

from ecgkit.datasets import PhysioNet, _labels, _quiet
from ecgkit.evaluation._cases.segments import FS, LENGTH, SCORED, Segment

# The 10 s of an arrhythmia segment that lie inside the episode. The rest is context.
EPISODE = slice(5 * FS, 15 * FS)


def qt_annotations(data: PhysioNet, record: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
    """A QT record's annotations: their sample indices at 360 Hz, and their symbols."""
    samples, symbols = data.marks(record, annotator)
    return np.round(samples * FS / 250).astype(int), symbols


def qt_segments_around(
    data: PhysioNet, record: str, positions: np.ndarray, leads: tuple[int, ...] = (0, 1)
) -> list[Segment]:
    """High-passed segments of a QT record around the sample indices in ``positions``.

    Their scored parts do not overlap. Unlike reference segments, they may be noisy.
    """
    filtered = _quiet.highpass(data.load("qtdb", record, fs=FS).signal.T)
    starts: list[int] = []
    for position in np.sort(positions):
        start = int(position) - SCORED.start - FS
        is_new = not starts or start >= starts[-1] + SCORED.stop - SCORED.start
        if is_new and 0 <= start <= filtered.shape[1] - LENGTH:
            starts.append(start)
    patient = data.patients("qtdb")[record]
    return [
        Segment(patient, record, lead, start, filtered[lead, start : start + LENGTH].copy())
        for start in starts
        for lead in leads
    ]


def _cut(
    data: PhysioNet, database: str, record: str, wanted: list[tuple[int, int]]
) -> list[Segment]:
    """The unfiltered segment at each (lead, start), unless it lacks any samples."""
    if not wanted:
        return []
    signal, patient = data.load(database, record, fs=FS).signal, data.patients(database)[record]
    cuts = [(lead, start, signal[max(start, 0) : start + LENGTH, lead]) for lead, start in wanted]
    return [
        Segment(patient, record, lead, start, cut.copy())
        for lead, start, cut in cuts
        if len(cut) == LENGTH and np.isfinite(cut).all()
    ]


def arrhythmia_segments(data: PhysioNet, split: str) -> list[tuple[str, Segment]]:
    """(rhythm, segment) for each lead and 10 s of vfdb's fibrillation, flutter or tachycardia."""
    segments = []
    for record in data.records("vfdb", split):
        labels, size = data.labels("vfdb", record), EPISODE.stop - EPISODE.start
        episodes = labels[labels.label.isin([*_labels.FIBRILLATION, _labels.TACHYCARDIA])]
        rhythms = {
            (lead, first - EPISODE.start): label[1:]
            for start, stop, label in episodes.itertuples(index=False)
            for first in range(round(start * FS), round(stop * FS) - size + 1, size)
            for lead in (0, 1)
        }
        cuts = _cut(data, "vfdb", record, [*rhythms])
        segments += [(rhythms[cut.lead, cut.start], cut) for cut in cuts]
    return segments


def noisy_segments(data: PhysioNet, split: str) -> list[tuple[Segment, np.ndarray]]:
    """(segment, labelled beats) for the parts of svdb that are annotated as noisy."""
    segments, size = [], SCORED.stop - SCORED.start
    for record in data.records("svdb", split):
        labels = data.labels("svdb", record)
        beats = np.round(labels.start[labels.label.isin(_labels.BEAT_SYMBOLS)].to_numpy() * FS)
        wanted = {
            (lead, slot * size - SCORED.start)
            for lead in (0, 1)
            for start, stop, _ in labels[labels.label == f"noise {lead}"].itertuples(index=False)
            for slot in range(int(start * FS // size), int((stop * FS - 1) // size) + 1)
        }
        for cut in _cut(data, "svdb", record, sorted(wanted)):
            inside = beats[(beats >= cut.start) & (beats < cut.start + LENGTH)]
            segments.append((cut, inside.astype(int) - cut.start))
    return segments
