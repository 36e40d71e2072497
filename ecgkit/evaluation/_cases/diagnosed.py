"""Every low-noise lead of real patients, with its diagnosis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgkit.datasets import PhysioNet, _labels, _quiet
from ecgkit.evaluation._cases.segments import FS, LENGTH, Segment, evenly_spaced

# Judged outside the heart's band only, so that no wave within it makes a lead seem noisy.
MAX_NOISE_DB = -22.0
_TWELVE_LEAD = ("ecg-arrhythmia", "ptb-xl")
_PER_HOLTER_DIAGNOSIS = 12  # The most segments of one long record, so that none dominates.
# A segment gets the first of these for which it has a label.
DIAGNOSES = {
    "ventricular fibrillation": _labels.FIBRILLATION,
    "ventricular tachycardia": (_labels.TACHYCARDIA,),
    "atrial flutter": _labels.ATRIAL_FLUTTER,
    "atrial fibrillation": (*_labels.ATRIAL_FIBRILLATION, "(AFIB"),
    "paced": (*_labels.PACING, "/", "(PM"),
    "ventricular beats": (*_labels.VENTRICULAR_BEATS, "V", "(B", "(HGEA", "(VER"),
    "bundle branch block": _labels.BUNDLE_BRANCH_BLOCK,
    "atrioventricular block": (*_labels.HEART_BLOCK, "(BI"),
}


def _of_record(data: PhysioNet, database: str, record: str) -> Iterator[tuple[str, Segment]]:
    signal = data.load(database, record, fs=FS).signal
    labels = data.labels(database, record).to_records()
    patient, length = data.patients(database)[record], min(LENGTH, len(signal))
    for lead, samples in enumerate(np.nan_to_num(signal.T)):
        filtered = _quiet.highpass(samples)
        for start in range(0, len(samples) - length + 1, length):
            place = slice(start, start + length)
            found = _labels.overlapping(labels, start / FS, place.stop / FS)
            noise_db = _quiet.out_of_band_noise_db(samples[place], filtered[place])
            if noise_db < MAX_NOISE_DB and not found & {"(NOISE", f"noise {lead}"}:
                named = (name for name, codes in DIAGNOSES.items() if found.intersection(codes))
                segment = Segment(patient, record, lead, start, samples[place].copy())
                yield next(named, "other"), segment


def quiet_leads(data: PhysioNet, split: str) -> list[tuple[str, str, Segment]]:
    """(diagnosis, database, unfiltered segment) for the split's patients in five databases."""
    cases = []
    for database in (*_TWELVE_LEAD, "vfdb", "svdb", "qtdb"):
        for record in data.records(database, split):
            found = [*_of_record(data, database, record)]
            for diagnosis in dict.fromkeys(name for name, _ in found):
                own = [(name, database, segment) for name, segment in found if name == diagnosis]
                cases += evenly_spaced(own, _PER_HOLTER_DIAGNOSIS)
    return cases


def short_references(data: PhysioNet, split: str) -> list[Segment]:
    """One high-passed, low-noise lead of each of the split's 10 s twelve-lead records."""
    segments: list[Segment] = []
    for database in _TWELVE_LEAD:
        for record in data.records(database, split):
            if leads := [segment for _, segment in _of_record(data, database, record)]:
                chosen = leads[len(segments) % len(leads)]
                segments.append(replace(chosen, clean=_quiet.highpass(chosen.clean)))
    return segments
