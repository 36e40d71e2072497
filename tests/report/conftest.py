from dataclasses import replace

import numpy as np
import pytest

import ecgkit
from ecgkit._denoise.quality import Cause
from ecgkit._io.channels import Channel, Lazy
from ecgkit._report.leads import Lead
from ecgkit._report.report import Report


@pytest.fixture(scope="session")
def make_report(ecg):
    """Makes a report of known traces and marks, without running the network on them.

    ``raw`` and ``cleaned`` have one column for each lead, or are the same in all, and are repeated
    for ``seconds``. A mark is (start, stop, lead, level), and then its cause unless that is noise.
    """
    _, template = ecgkit.denoise(ecg[:720], 360, return_quality=True)

    def make(raw, cleaned, *, names=("II",), unit="mV", fs=360, seconds=None, marks=(), std=None):
        length = seconds * fs if seconds else len(raw)

        def repeated(values, lead=0):
            values = values[:, lead] if values.ndim == 2 else values
            return Lazy(length, lambda start, stop: values[np.arange(start, stop) % len(values)])

        edges = np.arange(0, length + 1, 2 * fs)
        levels = np.zeros((len(edges) - 1, len(names)), np.int8)
        errors = np.full(levels.shape, 0.01)
        causes = np.zeros_like(levels)
        for start, stop, lead, level, *cause in marks:
            causes[start // 2 : stop // 2, lead] = cause or Cause.NOISE
            levels[start // 2 : stop // 2, lead] = level
            errors[start // 2 : stop // 2, lead] = start  # The later, the worse.
        quality = replace(
            template,
            fs=fs,
            names=list(names),
            edges=edges,
            levels=levels,
            causes=causes,
            segment_errors=errors,
            electrodes=np.full(levels.shape, "", object),
            lead_errors=np.median(errors, axis=0),
        )
        leads = [
            Lead.of(
                *(Channel(name, unit, fs, repeated(values, lead)) for values in (raw, cleaned)),
                std and repeated(np.array([std])),
            )
            for lead, name in enumerate(names)
        ]
        return Report("clean.csv", "Facts.", leads, quality, [])

    return make
