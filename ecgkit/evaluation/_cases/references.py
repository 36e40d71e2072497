"""The reference segments of the common test: from its own databases, another one, or a folder."""

import os
import re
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
from ecgkit.evaluation._cases.diagnosed import short_references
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
SHORTEST_S = 5
_SYMBOLS = dict(zip(ann_label_table.label_store, ann_label_table.symbol, strict=True))
_DATABASES = [name for name in _catalog.RECORDS if name != "nstdb"]
_FOR_TRAINING = "the QT [@laguna1997] and PTB [@bousseljot1995] databases"
_FOR_TESTING = (
    "the QT [@laguna1997], PTB [@bousseljot1995], PTB-XL [@wagner2020] and Chapman [@zheng2020] "
    "databases"
)
_SEEN = "Patients that a baseline may have been trained or tuned on ({}) are left out"
_UNREAD = "Files that cannot be read ({}) are left out"
_UNFIT = "Records without 5 to 20 s that are clean enough to serve as the truth ({}) are left out"
_UNSCALED = "Records of unknown unit ({}) are scaled to a QRS of 1.5 mV"


class References(NamedTuple):
    segments: list[Segment]
    # These two go into captions, so they name no file or folder: that may be a patient's name.
    source: str
    remarks: list[str]  # What was left out or assumed.


_Remarks = dict[str, list[str]]  # The records or patients that each remark is about.


def _wording(remark: str, names: list[str], with_names: bool) -> str:
    listed = ", ".join(names[:20]).rstrip(".")
    more = f" and {len(names) - 20} more" * (len(names) > 20)
    return remark.format(len(names)) + f": {listed}{more}" * with_names + "."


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


def _of_database(
    data: PhysioNet, database: str, split: str, remarks: _Remarks
) -> Iterator[_Record]:
    names, patients = data.records(database, split), data.patients(database)
    if split == "test":
        remarks[_SEEN] = sorted({patients[name] for name in patients.keys() - set(names)})
    for name in tqdm(names, database, leave=False, disable=None):
        beats = _labelled_beats(data, database, name)
        yield _Record(patients[name], name, data.load(database, name), beats)


def _public_patient(path: Path, fs: float) -> tuple[str, bool] | None:
    """The patient of a WFDB record with a public one's name and rate, and if they are unseen.

    PhysioNet holds several records of some patients, which must all count as that one.
    """
    name, folder = path.stem, path.absolute().parent.name
    if fs == _catalog.RATES["ptbdb"] and re.fullmatch(r"patient\d{3}", folder):
        used = [each for each in _catalog.RECORDS["ptbdb"] if each.startswith(f"{folder}/")]
        return folder, all(_catalog.split_of("ptbdb", each) == "test" for each in used)
    if fs in (100, 500) and re.fullmatch(r"\d{5}_[hl]r", name):
        # PTB-XL is split by a table of patients, which a folder of its records need not have.
        return name[:5], f"{name[:5]}_hr" not in _catalog.RECORDS["ptb-xl"]
    # x_108 is an excerpt of MIT-BIH's 108, and NSTDB's 118e06 is its 118 with noise.
    name = re.sub(r"^x_(?=\d{3}$)|(?<=^11[89])e[_\d]\d$", "", name)
    for database in _DATABASES:
        if fs == _catalog.RATES[database] and name in _catalog.RECORDS[database]:
            patient = _catalog.SAME_PATIENT.get(name, name)
            # The QT Database's sel123 is an excerpt of MIT-BIH's 123.
            return patient.removeprefix("sel"), _catalog.split_of(database, patient) == "test"
    return None


def _beat_events(recording: Recording) -> np.ndarray:
    """The times of the events that label a beat. Of several WFDB annotators, one is used."""
    by_annotator = defaultdict(list)
    for event in recording.events:
        annotator, code = event.wfdb[:2] if event.wfdb else ("", None)
        if _SYMBOLS.get(code, event.text) in BEAT_SYMBOLS:
            by_annotator[annotator.lstrip(".")].append(event.onset)
    return np.sort(by_annotator.get("atr") or max(by_annotator.values(), key=len, default=[]))


def _of_folder(folder: Path, split: str, fs: float | None, remarks: _Remarks) -> Iterator[_Record]:
    for path in tqdm(recordings_in(folder), folder.name, leave=False, disable=None):
        name = path.relative_to(folder).as_posix()
        try:
            recording = read_with_default_rate(path, fs)
        except (ValueError, OSError) as error:
            remarks[_UNREAD].append(f"{name} ({one_line(error)})")
            continue
        public = _public_patient(path, recording.fs) if path.suffix == ".hea" else None
        patient, is_unseen = public or (name, True)
        if split == "test" and not is_unseen:
            remarks[_SEEN] = sorted({*remarks[_SEEN], patient})
        else:
            yield _Record(patient, name, recording, _beat_events(recording))


def _in_millivolts(lead: np.ndarray, unit: str) -> np.ndarray:
    """An unknown unit is scaled as if the QRS complexes spanned 1.5 mV."""
    if unit in MILLIVOLTS:
        return lead * MILLIVOLTS[unit]
    seconds = lead[: len(lead) // (2 * FS) * 2 * FS].reshape(-1, 2 * FS)
    return lead * 1.5 / (np.median(np.ptp(seconds, axis=1)) or 1)


def _quietest(record: _Record) -> list[Segment]:
    """The least noisy 20 s of up to two leads, or all of a shorter recording."""
    signal, fs = record.recording.signal, record.recording.fs
    if len(signal) < SHORTEST_S * fs:
        return []
    found = []
    for lead, unit in enumerate(record.recording.units):
        known = np.isfinite(signal[:, lead])
        samples = resample(np.where(known, signal[:, lead], 0), fs, FS)
        samples, length = _in_millivolts(samples, unit), min(LENGTH, len(samples))
        for noise_db, start in _quiet.rank_segments(samples, length):
            if noise_db >= MAX_NOISE_DB:
                break
            first, last = int((start / FS - 2) * fs), int(((start + length) / FS + 2) * fs)
            if known[max(first, 0) : last].all():
                clean = _quiet.highpass(samples)[start : start + length].copy()
                segment = Segment(record.patient, record.name, lead, start, clean)
                found.append(segment.with_beats(record.beats))
                break
    return evenly_spaced(found, LEADS_PER_RECORD)


def _default(data: PhysioNet, split: str) -> list[Segment]:
    segments = reference_segments(data, split)
    labelled = {segment.record for segment in segments}.intersection(data.records("qtdb"))
    beats = {record: _labelled_beats(data, "qtdb", record) for record in labelled}
    segments = [each.with_beats(beats.get(each.record, np.array([]))) for each in segments]
    # The other splits are what the baselines were trained and tuned on.
    return segments + short_references(data, split) if split == "test" else segments


def find(
    data: PhysioNet, split: str, place: str | os.PathLike[str] | None, fs: float | None = None
) -> References:
    """The default segments, or those of the database or folder ``place``. Warns of its remarks."""
    if place is None:
        real = _FOR_TESTING if split == "test" else _FOR_TRAINING
        source = "synthetic stand-in data" if data.synthetic else real
        return References(_default(data, split), source, [])
    remarks: _Remarks = {_SEEN: [], _UNREAD: [], _UNFIT: [], _UNSCALED: []}
    if is_public := isinstance(place, str) and place in _DATABASES:
        records, source = _of_database(data, str(place), split, remarks), f"PhysioNet's {place}"
    elif (folder := Path(place).expanduser()).is_dir():
        records, source = _of_folder(folder, split, fs, remarks), "a folder of recordings"
    else:
        raise FileNotFoundError(
            f"data must be a folder of recordings, or one of {', '.join(_DATABASES)}. "
            f"There is no folder {str(place)!r}."
        )
    segments = []
    for record in records:
        segments += (found := _quietest(record))
        if not found:
            remarks[_UNFIT].append(record.name)
        elif any(record.recording.units[each.lead] not in MILLIVOLTS for each in found):
            remarks[_UNSCALED].append(record.name)
    remarks = {remark: names for remark, names in remarks.items() if names}
    in_full = [_wording(remark, names, with_names=True) for remark, names in remarks.items()]
    if not segments:
        raise ValueError(" ".join([f"{place} gives no reference ECG.", *in_full]))
    for text in in_full:
        warn(text, stacklevel=4)
    public = [_wording(each, remarks[each], is_public or each == _SEEN) for each in remarks]
    return References(segments, source, public)
