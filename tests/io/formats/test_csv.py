"""CSV as ecgkit writes it, and its event file."""

import csv

from file_samples import PAIR

import ecgkit
from ecgkit import Recording


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    recording = Recording(PAIR, 250, ["=1+1", "a;@SUM(A1)"])
    ecgkit.write(tmp_path / "a.csv", recording)
    heading = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert heading[1:] == ["'=1+1 [ECG]", "a;'@SUM(A1) [ECG]"]
    assert ecgkit.read(tmp_path / "a.csv").leads == recording.leads
