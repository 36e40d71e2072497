"""CSV as ecgkit writes it, and its event file."""

import csv

import numpy as np
from file_samples import PAIR, assert_same

import ecgkit
from ecgkit import Recording


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    recording = Recording(PAIR, 250, ["=1+1", "a;@SUM(A1)"])
    ecgkit.write(tmp_path / "a.csv", recording)
    heading = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert heading[1:] == ["'=1+1 [ECG]", "a;'@SUM(A1) [ECG]"]
    assert ecgkit.read(tmp_path / "a.csv").leads == recording.leads


def test_a_channel_that_resembles_a_clock_stays_a_channel(tmp_path):
    names = ["TimestampSync", "seq", "stage"]
    others = [Recording(np.arange(2000) * 2 // n, 250, name) for n, name in enumerate(names, 1)]
    ecgkit.write(tmp_path / "a.csv", recording := Recording(PAIR, 250, others=others))
    assert_same(ecgkit.read(tmp_path / "a.csv"), recording)
