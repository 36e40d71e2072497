"""Converts WFDB annotations and header comments into tables of (start, stop, label)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import wfdb

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
FIBRILLATION = ("(VF", "(VFIB", "(VFL")  # Includes flutter, which has no distinct beats either.
TACHYCARDIA = "(VT"
# Diagnoses of a whole record: SNOMED CT codes in ecg-arrhythmia, and SCP-ECG codes in PTB-XL.
ATRIAL_FLUTTER = ("164890007", "AFLT")
ATRIAL_FIBRILLATION = ("164889003", "AFIB")
BUNDLE_BRANCH_BLOCK = ("59118001", "164909002", "698252002", "CRBBB", "CLBBB", "IVCD")
VENTRICULAR_BEATS = ("17338001", "PVC")
PACING = ("PACE",)
HEART_BLOCK = ("233917008", "270492004", "1AVB", "2AVB", "3AVB")
WIDE_QRS = (*BUNDLE_BRANCH_BLOCK, *VENTRICULAR_BEATS, *PACING)


def table(rows: Iterable[tuple[float, float, str]]) -> pd.DataFrame:
    frame = pd.DataFrame(sorted(rows), columns=["start", "stop", "label"])
    return frame.astype({"start": float, "stop": float})


def overlapping(labels: pd.DataFrame | np.recarray, start: float, stop: float) -> set[str]:
    """The labels of the rows that overlap that span of seconds.

    In a loop, pass ``labels.to_records()``: fetching a DataFrame's columns takes most of the time.
    """
    starts, stops, names = (np.asarray(labels[column]) for column in ("start", "stop", "label"))
    return set(names[(stops >= start) & (starts < stop)])


def diagnoses(header: wfdb.Record) -> pd.DataFrame:
    """One row for each SNOMED CT code in the header's ``Dx`` comment, spanning the record."""
    lines = [line.removeprefix("Dx:") for line in header.comments if line.startswith("Dx:")]
    codes = {code for line in lines for code in line.replace(",", " ").split()}
    return table((0, header.sig_len / header.fs, code) for code in codes)


def from_annotation(annotation: wfdb.Annotation, header: wfdb.Record) -> pd.DataFrame:
    """One row for each beat, rhythm episode and interval annotated as noisy."""
    times, symbols = annotation.sample / header.fs, np.array(annotation.symbol)

    def intervals(symbol: str) -> Iterable[tuple[int, float, float]]:
        """(index, start, stop) of each annotation with this symbol, which lasts until the next."""
        found = np.flatnonzero(symbols == symbol)
        stops = [*times[found[1:]], header.sig_len / header.fs]
        return zip(found, times[found], stops, strict=False)

    rows = [(at, at, str(s)) for at, s in zip(times, symbols, strict=True) if s in BEAT_SYMBOLS]
    rows += [
        (start, stop, annotation.aux_note[i].strip("\0 ")) for i, start, stop in intervals("+")
    ]
    rows += [
        (start, stop, f"noise {lead}")
        for index, start, stop in intervals("~")
        for lead in range(header.n_sig)
        if int(annotation.subtype[index]) >> lead & 1  # One bit per lead.
    ]
    return table(rows)
