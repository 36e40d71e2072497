"""A WFDB annotation file as one table of beats, rhythms and noisy stretches."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import wfdb

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
FIBRILLATION = ("(VF", "(VFIB", "(VFL")  # Flutter too: neither has beats.
TACHYCARDIA = "(VT"


def table(rows: Iterable[tuple[float, float, str]]) -> pd.DataFrame:
    frame = pd.DataFrame(sorted(rows), columns=["start", "stop", "label"])
    return frame.astype({"start": float, "stop": float})


def diagnoses(header: wfdb.Record) -> pd.DataFrame:
    """One row for each SNOMED CT code in the header's ``Dx`` comment, spanning the record."""
    lines = [line.removeprefix("Dx:") for line in header.comments if line.startswith("Dx:")]
    codes = {code for line in lines for code in line.replace(",", " ").split()}
    return table((0, header.sig_len / header.fs, code) for code in codes)


def of(annotation: wfdb.Annotation, header: wfdb.Record) -> pd.DataFrame:
    times, symbols = annotation.sample / header.fs, np.array(annotation.symbol)

    def lasting(symbol: str) -> Iterable[tuple[int, float, float]]:
        """Each such mark holds until the next."""
        found = np.flatnonzero(symbols == symbol)
        stops = [*times[found[1:]], header.sig_len / header.fs]
        return zip(found, times[found], stops, strict=False)

    rows = [(at, at, str(s)) for at, s in zip(times, symbols, strict=True) if s in BEAT_SYMBOLS]
    rows += [(start, stop, annotation.aux_note[i].strip("\0 ")) for i, start, stop in lasting("+")]
    rows += [
        (start, stop, f"noise {lead}")
        for index, start, stop in lasting("~")
        for lead in range(header.n_sig)
        if int(annotation.subtype[index]) >> lead & 1  # One bit per lead.
    ]
    return table(rows)
