"""The reference segments of the common test: from its own databases, another one, or a folder."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm
from wfdb.io.annotation import ann_label_table

from ecgkit._io.infer.names import MILLIVOLTS
from ecgkit._io.reading import read_with_default_rate
from ecgkit._jobs.errors import one_line
from ecgkit._jobs.planning import recordings_in
from ecgkit._utils.checks import warn
from ecgkit._utils.recording import Recording
from ecgkit._utils.resample import resample
from ecgkit.datasets import PhysioNet, _catalog, _quiet
from ecgkit.datasets._labels import BEAT_SYMBOLS
from ecgkit.evaluation._cases.segments import (
    FS,
    LENGTH,
    Segment,
    evenly_spaced,
    reference_segments,
)

# Looser than the default test's limit, so that few of a user's patients are lost.
MAX_NOISE_DB = -15.0
LEADS_PER_RECORD = 2
SHORTEST = 5 * FS
_SYMBOLS = dict(zip(ann_label_table.label_store, ann_label_table.symbol, strict=True))
_DATABASES = [name for name in _catalog.RECORDS if name != "nstdb"]


class References(NamedTuple):
    segments: list[Segment]
    remarks: list[str]  # What was left out or assumed.


class _Record(NamedTuple):
    patient: str
    name: str
    recording: Recording
    beats: np.ndarray  # The times of its labelled beats, in s.


def _labelled_beats(data: PhysioNet, database: str, record: str) -> np.ndarray:
    if database not in ("mitdb", "qtdb", "svdb"):
        return np.array([])
    labels = data.labels(database, record)
    return labels.start[labels.label.isin(BEAT_SYMBOLS)].to_numpy()


def _listed(names: list[str]) -> str:
    return ", ".join(names[:20]) + f" and {len(names) - 20} more" * (len(names) > 20)


def _seen(names: list[str]) -> str:
    return (
        f"Records of patients that a baseline may have been trained or tuned on ({len(names)}) "
        "are left out"
    )


def _of_database(
    data: PhysioNet, database: str, split: str, remarks: list[str]
) -> Iterator[_Record]:
    names, patients = data.records(database, split), data.patients(database)
    if split == "test" and (others := [name for name in patients if name not in names]):
        remarks.append(f"{_seen(others)}: {_listed(others)}.")
    for name in tqdm(names, database, leave=False, disable=None):
        beats = _labelled_beats(data, database, name)
        yield _Record(patients[name], name, data.load(database, name), beats)


def _public_record(path: Path, fs: float) -> tuple[str, str] | None:
    """The database and patient, if a file has the name and rate of a record that ecgkit uses."""
    for database in _DATABASES:
        for name in (path.stem, f"{path.parent.name}/{path.stem}"):
            if fs == _catalog.RATES[database] and name in _catalog.RECORDS[database]:
                return database, _catalog.SAME_PATIENT.get(name, name)
    return None


def _beat_events(recording: Recording) -> np.ndarray:
    """The times of the events that label a beat. Of several WFDB annotators, one is used."""
    by_annotator = defaultdict(list)
    for event in recording.events:
        annotator, code = event.wfdb[:2] if event.wfdb else ("", None)
        if _SYMBOLS.get(code, event.text) in BEAT_SYMBOLS:
            by_annotator[annotator.lstrip(".")].append(event.onset)
    return np.array(by_annotator.get("atr") or max(by_annotator.values(), key=len, default=[]))


def _of_folder(folder: Path, split: str, fs: float | None, remarks: list[str]) -> Iterator[_Record]:
    seen = []
    for path in tqdm(recordings_in(folder), folder.name, leave=False, disable=None):
        name = path.relative_to(folder).as_posix()
        try:
            recording = read_with_default_rate(path, fs)
        except (ValueError, OSError) as error:
            remarks.append(f"{name} is left out. {one_line(error)}")
            continue
        public = _public_record(path, recording.fs) if path.suffix == ".hea" else None
        # PTB-XL is split by a table of patients, which a folder of its records need not have.
        is_unseen = not public or (public[0] != "ptb-xl" and _catalog.split_of(*public) == "test")
        if split == "test" and not is_unseen:
            seen.append(path.stem)
            continue
        yield _Record(public[1] if public else name, name, recording, _beat_events(recording))
    if seen:
        remarks.append(f"{_seen(seen)}: {_listed(seen)}.")


def _in_millivolts(lead: np.ndarray, unit: str) -> np.ndarray:
    """An unknown unit is scaled as if the QRS complexes spanned 1.5 mV."""
    if unit in MILLIVOLTS:
        return lead * MILLIVOLTS[unit]
    seconds = lead[: len(lead) // (2 * FS) * 2 * FS].reshape(-1, 2 * FS)
    return lead * 1.5 / (np.median(np.ptp(seconds, axis=1)) or 1)


def _quietest(record: _Record) -> list[Segment]:
    """The least noisy 20 s of up to two leads, or all of a shorter recording."""
    signal, fs = record.recording.signal, record.recording.fs
    found = []
    for lead, unit in enumerate(
        record.recording.units if len(signal) >= SHORTEST / FS * fs else ()
    ):
        known = np.isfinite(signal[:, lead])
        samples = resample(np.where(known, signal[:, lead], 0), fs, FS)
        samples, length = _in_millivolts(samples, unit), min(LENGTH, len(samples))
        for noise_db, start in _quiet.rank_segments(samples, length):
            if noise_db >= MAX_NOISE_DB:
                break
            if known[
                max(int((start / FS - 2) * fs), 0) : int(((start + length) / FS + 2) * fs)
            ].all():
                clean = _quiet.highpass(samples)[start : start + length].copy()
                segment = Segment(record.patient, record.name, lead, start, clean)
                found.append(segment.with_beats(record.beats))
                break
    return evenly_spaced(found, LEADS_PER_RECORD)


def _default(data: PhysioNet, split: str) -> list[Segment]:
    segments = reference_segments(data, split)
    labelled = {segment.record for segment in segments}.intersection(data.records("qtdb"))
    beats = {record: _labelled_beats(data, "qtdb", record) for record in labelled}
    return [each.with_beats(beats.get(each.record, np.array([]))) for each in segments]


def find(
    data: PhysioNet, split: str, place: str | os.PathLike[str] | None, fs: float | None = None
) -> References:
    """The default segments, or those of the database or folder ``place``. Warns of its remarks."""
    if place is None:
        return References(_default(data, split), [])
    remarks: list[str] = []
    if isinstance(place, str) and place in _DATABASES:
        records = _of_database(data, place, split, remarks)
    elif (folder := Path(place).expanduser()).is_dir():
        records = _of_folder(folder, split, fs, remarks)
    else:
        raise FileNotFoundError(
            f"data must be a folder of recordings, or one of {', '.join(_DATABASES)}. "
            f"There is no folder {str(place)!r}."
        )
    segments, unfit, unscaled = [], [], []
    for record in records:
        segments += (found := _quietest(record))
        unfit += [record.name] * (not found)
        unscaled += [record.name] * any(
            record.recording.units[s.lead] not in MILLIVOLTS for s in found
        )
    if unfit:
        remarks.append(
            f"Records without 5 to 20 s that are clean enough to serve as the truth ({len(unfit)}) "
            f"are left out: {_listed(unfit)}."
        )
    if unscaled:
        remarks.append(
            f"Records of unknown unit are scaled to a QRS of 1.5 mV: {_listed(unscaled)}."
        )
    if not segments:
        raise ValueError(" ".join([f"{place} gives no reference ECG.", *remarks]))
    for remark in remarks:
        warn(remark, stacklevel=4)
    return References(segments, remarks)
