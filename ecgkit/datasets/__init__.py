"""PhysioNet records, read from ``$ECGKIT_DATA`` and downloaded when missing."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import wfdb

from ecgkit._utils.recording import Recording
from ecgkit._utils.resample import resample
from ecgkit.datasets import _catalog, _download, _labels, _stand_ins

__all__ = ["PhysioNet", "StandIns"]


def _check_database(database: str) -> None:
    if database not in _catalog.RECORDS:
        raise ValueError(f"database must be one of {list(_catalog.RECORDS)}, got {database!r}.")


def _check_record(database: str, name: str) -> None:
    if name not in _catalog.RECORDS[database]:
        raise ValueError(f"{database} has no record {name!r}; records() lists its names.")


class PhysioNet:
    """The databases of the study.

    They are ``challenge-2017``, ``ecg-arrhythmia``, ``nstdb``, ``ptb-xl``, ``ptbdb``, ``qtdb``,
    ``svdb`` and ``vfdb``.

    Parameters
    ----------
    root
        Holds one folder per database. Default: ``$ECGKIT_DATA``, else the user's cache folder.
    """

    synthetic = False

    def __init__(self, root: str | os.PathLike[str] | None = None) -> None:
        chosen = root or os.environ.get("ECGKIT_DATA") or pooch.os_cache("ecgkit") / "data"
        self.root = Path(chosen).expanduser()
        self._used: dict[str, set[str]] = defaultdict(set)

    def records(self, database: str, split: str | None = None) -> list[str]:
        """Record names: all, or those of the ``train``, ``validation`` or ``test`` patients."""
        _check_database(database)
        names = self._names(database)
        if split is None:
            return names
        if split not in _catalog.SPLITS:
            raise ValueError(f"split must be one of {_catalog.SPLITS} or None, got {split!r}.")
        patients = self.patients(database)
        return [name for name in names if _catalog.split_of(database, patients[name]) == split]

    def patients(self, database: str) -> dict[str, str]:
        """The patient of each record; records of one patient must stay on one side of a split."""
        _check_database(database)
        if database == "ptb-xl" and not self.synthetic:
            self._require(database, ["ptbxl_database.csv"])
            table = pd.read_csv(self.root / database / "ptbxl_database.csv", index_col="ecg_id")
            ids = table["patient_id"]
            return {name: str(int(ids[int(name[:5])])) for name in self._names(database)}
        return {name: _catalog.SAME_PATIENT.get(name, name) for name in self._names(database)}

    def load(self, database: str, name: str, *, fs: float | None = None) -> Recording:
        """One record in mV, at its own rate or resampled to ``fs`` Hz."""
        _check_database(database)
        recording = self._read(database, name)
        self._used[database].add(name)
        if fs is None or fs == recording.fs:
            return recording
        signal = resample(recording.signal, recording.fs, fs)
        return Recording(signal, fs, recording.leads, recording.units)

    def windows(
        self,
        database: str,
        split: str | None,
        *,
        lead: str,
        fs: float,
        length: int,
        count: int,
        seed: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """``count`` windows x ``length`` samples of one lead, none overlapping, and their records.

        Each record gives an equal share, in random order. Stand-ins give as many as they hold.
        A record in which the lead is flat (a disconnected electrode) is skipped.
        """
        rng = np.random.default_rng(seed)
        found = []
        for name in self.records(database, split):
            recording = self.load(database, name)
            leads = [label.lower() for label in recording.leads]
            if lead.lower() not in leads:
                raise ValueError(f"lead must be one of {recording.leads}, got {lead!r}.")
            signal = recording.signal[:, leads.index(lead.lower())]
            if np.ptp(signal) == 0:
                continue
            signal = resample(signal, recording.fs, fs)
            cut = rng.permutation(signal[: len(signal) // length * length].reshape(-1, length))
            found += [(turn, name, window) for turn, window in enumerate(cut)]
        if len(found) < count and not self.synthetic:
            raise ValueError(f"count is {count}, but those records hold only {len(found)}.")
        _, names, windows = zip(*sorted(found, key=lambda item: item[:2])[:count], strict=True)
        return np.array(windows), np.array(names)

    def marks(self, name: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
        """Sample numbers (at 250 Hz) and symbols of a QT Database annotation file.

        ``annotator`` is ``atr`` (beat labels; empty where the record has none), ``q1c``
        (cardiologists' wave marks), or ``pu0`` or ``pu1`` (automatic wave marks).
        """
        if annotator == "atr" and name in _catalog.QT_UNLABELLED:
            return np.array([], dtype=int), np.array([], dtype=str)
        annotation = self._annotation("qtdb", name, annotator)
        return annotation.sample, np.array(annotation.symbol)

    def labels(self, database: str, name: str) -> pd.DataFrame:
        """The reference labels of an ``ecg-arrhythmia``, ``qtdb``, ``svdb`` or ``vfdb`` record.

        ``start`` and ``stop`` are in seconds. A beat's ``label`` is its symbol, such as ``N`` or
        ``V``, and it stops where it starts. A rhythm's is like ``(VF``. ``noise 0`` and
        ``noise 1`` are the stretches in which that lead was marked as noisy.

        In ``ecg-arrhythmia`` each row is a diagnosis of the whole record, and its ``label`` is a
        SNOMED CT code, such as ``"164889003"`` (atrial fibrillation) or ``"164890007"`` (atrial
        flutter).
        """
        if database not in _catalog.LABELLED:
            raise ValueError(f"database must be one of {_catalog.LABELLED}, got {database!r}.")
        return self._read_labels(database, name)

    def rhythms(self, *, final: bool = True) -> pd.Series:
        """CinC 2017 labels by record: N, A (fibrillation), O (other) or ~ (noisy).

        ``final=False`` gives the labels that came with the challenge's training set.
        """
        file = "REFERENCE-v3.csv" if final else "training2017/REFERENCE.csv"
        self._require("challenge-2017", [file])
        path = self.root / "challenge-2017" / file
        return pd.read_csv(path, names=["record", "rhythm"], index_col="record")["rhythm"]

    def noise(self, kind: str, split: str) -> np.ndarray:
        """Recorded ``bw``, ``em`` or ``ma`` noise: samples x 2 channels at 360 Hz.

        ``train`` and ``validation`` share the first half of the record; ``test`` has the second.
        """
        if split not in _catalog.SPLITS:
            raise ValueError(f"split must be one of {_catalog.SPLITS}, got {split!r}.")
        signal = self.load("nstdb", kind).signal
        return signal[_catalog.NOISE_SPLIT :] if split == "test" else signal[: _catalog.NOISE_SPLIT]

    def _annotation(self, database: str, name: str, annotator: str) -> wfdb.Annotation:
        self._require(database, [f"{name}.hea", f"{name}.{annotator}"])
        return wfdb.rdann(str(self.root / database / name), annotator)

    def _names(self, database: str) -> list[str]:
        return list(_catalog.RECORDS[database])

    def _read(self, database: str, name: str) -> Recording:
        _check_record(database, name)
        self._require(database, _catalog.record_files(database, name))
        path = self.root / database / _catalog.record_path(database, name)
        # PTB's last three channels, the Frank leads, are in a file that we don't fetch.
        record = wfdb.rdrecord(str(path), channels=list(range(12)) if database == "ptbdb" else None)
        return Recording(record.p_signal, record.fs, record.sig_name, ["mV"] * record.n_sig)

    def _read_labels(self, database: str, name: str) -> pd.DataFrame:
        _check_record(database, name)
        if name in _catalog.QT_UNLABELLED:
            return _labels.table([])
        path = _catalog.record_path(database, name)
        self._require(database, [f"{path}.hea"])
        header = wfdb.rdheader(str(self.root / database / path))
        if database == "ecg-arrhythmia":
            return _labels.diagnoses(header)
        return _labels.of(self._annotation(database, name, "atr"), header)

    def _require(self, database: str, files: Iterable[str]) -> None:
        _download.fetch(self.root, database, files)


class StandIns(PhysioNet):
    """A few synthetic records in the shape of each database, for runs without data.

    They exercise the code. They say nothing about real ECG.
    """

    synthetic = True

    def marks(self, name: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
        return _stand_ins.marks(name, annotator)

    def rhythms(self, *, final: bool = True) -> pd.Series:
        names = self._names("challenge-2017")
        return pd.Series([_stand_ins.rhythm(name) for name in names], index=names, name="rhythm")

    def _names(self, database: str) -> list[str]:
        return _stand_ins.names(database)

    def _read(self, database: str, name: str) -> Recording:
        return _stand_ins.record(database, name)

    def _read_labels(self, database: str, name: str) -> pd.DataFrame:
        return _labels.table(_stand_ins.labels(database, name))
