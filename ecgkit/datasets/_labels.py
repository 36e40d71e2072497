"""Converts WFDB annotations and header comments into tables of (start, stop, label)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import wfdb

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
FIBRILLATION = ("(VF", "(VFIB", "(VFL")  # Includes flutter, which has no distinct beats either.
TACHYCARDIA = "(VT"


def table(rows: Iterable[tuple[float, float, str]]) -> pd.DataFrame:
    frame = pd.DataFrame(sorted(rows), columns=["start", "stop", "label"])
    return frame.astype({"start": float, "stop": float})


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
