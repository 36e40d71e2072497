"""PhysioNet records, read from ``$ECGKIT_DATA`` and downloaded when missing."""

import ast
import os
import sys
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import wfdb

from ecgkit._io.formats.wfdb import annotations, reader
from ecgkit._utils.recording import Recording
from ecgkit._utils.resample import resample
from ecgkit.datasets import _catalog, _download, _labels, _synthetic

__all__ = ["PhysioNet", "StandIns"]


def _check_database(database: str) -> None:
    if database not in _catalog.RECORDS:
        raise ValueError(f"database must be one of {list(_catalog.RECORDS)}, got {database!r}.")


class PhysioNet:
    """The PhysioNet databases that the study uses, split by patient.

    They are ``challenge-2017``, ``ecg-arrhythmia``, ``mitdb``, ``nstdb``, ``ptb-xl``, ``ptbdb``,
    ``qtdb``, ``svdb`` and ``vfdb``. Of ``ecg-arrhythmia`` (Chapman-Shaoxing, by Zheng et al., CC BY
    4.0) the first 900 records are used: one 10 s twelve-lead ECG per patient, in which a lead may
    be flat.

    Parameters
    ----------
    root
        The folder that holds one subfolder per database. Default: ``$ECGKIT_DATA`` if it is set,
        and otherwise the user's cache folder.
    whole_ptb
        Use one record of each of PTB's 290 patients, instead of 45. Those 45 keep their split.
    """

    synthetic = False

    def __init__(
        self, root: str | os.PathLike[str] | None = None, *, whole_ptb: bool = False
    ) -> None:
        chosen = root or os.environ.get("ECGKIT_DATA") or pooch.os_cache("ecgkit") / "data"
        self.root = Path(chosen).expanduser()
        self.whole_ptb = whole_ptb
        self._used: dict[str, set[str]] = defaultdict(set)

    def records(self, database: str, split: str | None = None) -> list[str]:
        """All record names, or those of the ``train``, ``validation`` or ``test`` patients."""
        _check_database(database)
        names = self._names(database)
        if split is None:
            return names
        if split not in _catalog.SPLITS:
            raise ValueError(f"split must be one of {_catalog.SPLITS} or None, got {split!r}.")
        patients = self.patients(database)
        ptb = names if self.whole_ptb else _catalog.RECORDS["ptbdb"]
        return [name for name in names if _catalog.split_of(database, patients[name], ptb) == split]

    def patients(self, database: str) -> dict[str, str]:
        """The patient of each record. All records of a patient are in the same split."""
        _check_database(database)
        if database == "ptb-xl" and not self.synthetic:
            ids = self._ptb_xl["patient_id"]
            return {name: str(int(ids[int(name[:5])])) for name in self._names(database)}
        return {name: _catalog.SAME_PATIENT.get(name, name) for name in self._names(database)}

    def load(self, database: str, name: str, *, fs: float | None = None) -> Recording:
        """One record in mV, at its original sampling rate or resampled to ``fs`` Hz."""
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
        """Non-overlapping windows of one lead (``count`` x ``length``), and their record names.

        Windows are taken at random, in equal numbers from each record. A record in which the lead
        is flat is skipped. Synthetic data may give fewer than ``count`` windows.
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
        """The sample indices (at 250 Hz) and symbols in an annotation file of the QT Database.

        ``annotator`` is ``atr`` (beat labels; empty if the record has none), ``q1c`` (waves
        annotated by cardiologists), or ``pu0`` or ``pu1`` (waves annotated automatically).
        """
        if annotator == "atr" and name in _catalog.QT_UNLABELLED:
            return np.array([], dtype=int), np.array([], dtype=str)
        self._require("qtdb", [f"{name}.{annotator}"])
        samples, symbols = annotations.symbols_in(self.root / "qtdb" / f"{name}.{annotator}")
        return np.array(samples), np.array(symbols)

    def labels(self, database: str, name: str) -> pd.DataFrame:
        """A record's reference labels, unless it is of ``challenge-2017``, ``nstdb`` or ``ptbdb``.

        Each row has a ``start`` and a ``stop`` in seconds, and a ``label``, which is one of:

        - a beat's symbol, such as ``N`` or ``V``, with ``stop`` equal to ``start``;
        - a rhythm, such as ``(VF``;
        - ``noise 0`` or ``noise 1``, for an interval in which that lead is annotated as noisy;
        - in ``ecg-arrhythmia``, the SNOMED CT code of a diagnosis of the whole record, such as
          ``"164889003"`` (atrial fibrillation) or ``"164890007"`` (atrial flutter);
        - in ``ptb-xl``, the SCP-ECG code of such a diagnosis, such as ``AFIB`` or ``PACE``.
        """
        if database not in _catalog.LABELLED:
            raise ValueError(f"database must be one of {_catalog.LABELLED}, got {database!r}.")
        return self._read_labels(database, name)

    def rhythms(self, *, final: bool = True) -> pd.Series:
        """CinC 2017's label of each record: N (normal), A (atrial fibrillation), O (other) or ~.

        ``~`` means too noisy to classify. ``final=False`` gives the labels that came with the
        challenge's training set, instead of the revised ones.
        """
        file = "REFERENCE-v3.csv" if final else "training2017/REFERENCE.csv"
        self._require("challenge-2017", [file])
        path = self.root / "challenge-2017" / file
        return pd.read_csv(path, names=["record", "rhythm"], index_col="record")["rhythm"]

    def noise(self, kind: str, split: str) -> np.ndarray:
        """Recorded noise from NSTDB, as samples x 2 channels at 360 Hz.

        ``kind`` is ``bw`` (baseline wander), ``em`` (electrode motion) or ``ma`` (muscle artefact).
        ``train`` and ``validation`` both use the first half of the record, and ``test`` the second.
        """
        if split not in _catalog.SPLITS:
            raise ValueError(f"split must be one of {_catalog.SPLITS}, got {split!r}.")
        signal = self.load("nstdb", kind).signal
        return signal[_catalog.NOISE_SPLIT :] if split == "test" else signal[: _catalog.NOISE_SPLIT]

    @cached_property
    def _ptb_xl(self) -> pd.DataFrame:
        self._require("ptb-xl", ["ptbxl_database.csv"])
        return pd.read_csv(self.root / "ptb-xl" / "ptbxl_database.csv", index_col="ecg_id")

    @cached_property
    def _every_ptb_patient(self) -> list[str]:
        """The usual records, and then the first of each other patient."""
        self._require("ptbdb", ["RECORDS"])
        first: dict[str, str] = {}
        for name in _catalog.RECORDS["ptbdb"] + (self.root / "ptbdb/RECORDS").read_text().split():
            first.setdefault(name.partition("/")[0], name)
        return list(first.values())

    def _names(self, database: str) -> list[str]:
        whole = self.whole_ptb and database == "ptbdb"
        return list(self._every_ptb_patient if whole else _catalog.RECORDS[database])

    def _check_record(self, database: str, name: str) -> None:
        if name not in _catalog.RECORDS[database] and name not in self._names(database):
            raise ValueError(f"{database} has no record {name!r}; records() lists its names.")

    def _read(self, database: str, name: str) -> Recording:
        self._check_record(database, name)
        self._require(database, _catalog.record_files(database, name))
        path = self.root / database / _catalog.record_path(database, name)
        # PTB's last three channels, the Frank leads, are in a file that is not downloaded.
        leads = reader.first_channels(Path(f"{path}.hea"), 12)
        signal = np.column_stack([lead.samples[:] for lead in leads])
        return Recording(signal, leads[0].fs, [lead.name for lead in leads], ["mV"] * len(leads))

    def _read_labels(self, database: str, name: str) -> pd.DataFrame:
        self._check_record(database, name)
        if name in _catalog.QT_UNLABELLED:
            return _labels.table([])
        if database == "ptb-xl":
            codes = ast.literal_eval(self._ptb_xl["scp_codes"][int(name[:5])])
            return _labels.table((0, 10, code) for code in codes)
        path = _catalog.record_path(database, name)
        self._require(database, [f"{path}.hea"])
        header = wfdb.rdheader(str(self.root / database / path))
        if database == "ecg-arrhythmia":
            return _labels.diagnoses(header)
        self._require(database, [f"{path}.atr"])
        return _labels.from_annotation(wfdb.rdann(str(self.root / database / path), "atr"), header)

    def _source(self, file: str) -> str:
        """Where on the server a file comes from."""
        return _catalog.CHALLENGE_ARCHIVE if file.startswith("training2017/") else file

    def _missing(self, database: str, files: Iterable[str]) -> dict[str, Path]:
        paths = {file: self.root / database / file for file in files}
        return {self._source(file): path for file, path in paths.items() if not path.is_file()}

    def _require(self, database: str, files: Iterable[str]) -> None:
        if missing := self._missing(database, files):
            _download.fetch(database, missing)

    def _missing_records(self, database: str) -> dict[str, Path]:
        files = (_catalog.record_files(database, name) for name in self._names(database))
        return self._missing(database, chain.from_iterable(files))

    def _megabytes_missing(self, database: str) -> float:
        """About how much :meth:`_download_all` would fetch of a database."""
        missing, (per_record, lists) = self._missing_records(database), _catalog.MEGABYTES[database]
        if _catalog.CHALLENGE_ARCHIVE in missing:
            return _catalog.CHALLENGE_ARCHIVE_MEGABYTES + lists
        return len(missing) / 2 * per_record + lists if missing else 0

    def _download_all(self, databases: Iterable[str]) -> None:
        """Say the size, and fetch the missing records side by side, which beats one at a time."""
        sizes = {name: size for name in databases if (size := self._megabytes_missing(name))}
        if sizes:
            what = f"about {sum(sizes.values()):.0f} MB ({', '.join(sizes)})"
            print(f"Downloading {what} to {self.root}.", file=sys.stderr)
        failures = []
        for database in sizes:
            try:
                _download.fetch(database, self._missing_records(database))
                self._require(database, _catalog.LISTS.get(database, ()))
            except _download.DownloadError as error:  # A mirror may lack only this database.
                failures.append(error)
        if failures:
            raise failures[0]


class _Subset(PhysioNet):
    """The few real records that the quick profile uses. Each patient stays in the same split."""

    def rhythms(self, *, final: bool = True) -> pd.Series:
        # Only the large archive holds the earlier labels, so these are always the revised ones.
        return super().rhythms()[self._names("challenge-2017")]

    def _names(self, database: str) -> list[str]:
        return list(_catalog.SUBSET[database])

    def _source(self, file: str) -> str:
        name = file.removeprefix("training2017/")
        return file if name == file else f"training/{name[:3]}/{name}"


class StandIns(PhysioNet):
    """Synthetic data that stands in for :class:`PhysioNet`, so that code runs with no download.

    Each database is replaced by a few simulated records with the same sampling rate and leads.
    They are for testing code: results on them say nothing about real ECG.
    """

    synthetic = True

    def marks(self, name: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
        return _synthetic.marks(name, annotator)

    def rhythms(self, *, final: bool = True) -> pd.Series:
        names = self._names("challenge-2017")
        return pd.Series([_synthetic.rhythm(name) for name in names], index=names, name="rhythm")

    def _names(self, database: str) -> list[str]:
        return _synthetic.names(database)

    def _read(self, database: str, name: str) -> Recording:
        return _synthetic.record(database, name)

    def _read_labels(self, database: str, name: str) -> pd.DataFrame:
        return _labels.table(_synthetic.labels(database, name))
