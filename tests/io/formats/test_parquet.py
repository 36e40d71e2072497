"""Parquet tables."""

import numpy as np
import pandas as pd
from file_samples import BREATH, ECG, PERSON, check

import ecgkit


def test_parquet(tmp_path):
    stamps = pd.Timestamp("2020-03-02 09:30") + pd.to_timedelta(np.arange(len(ECG)) * 4, "ms")
    pd.DataFrame({"name": PERSON, "II [mV]": ECG, "resp": BREATH}, stamps).to_parquet(
        tmp_path / "a.parquet"
    )
    recording = ecgkit.read(tmp_path / "a.parquet")
    check(recording, ["II"], "mV", ECG, ["resp"])
    assert recording.start == stamps[0]
