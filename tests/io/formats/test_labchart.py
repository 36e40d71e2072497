"""LabChart's text and MATLAB exports."""

import datetime

import file_samples as samples
import numpy as np
import pytest
from file_samples import ECG, FS, PRESSURE, check, timed

from ecgkit import EcgkitWarning


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: text.replace(".", ","),
        lambda text: text.replace("0.004 s", "4 ms").replace("\n", "\r\n"),
        lambda text: "".join(
            line if "=" in line else line.partition("\t")[2] for line in text.splitlines(True)
        ),
        lambda text: "".join(
            line if "=" in line else f"15/03/2023\t{line}" for line in text.splitlines(True)
        ),
    ],
    ids=["plain", "decimal commas", "milliseconds", "no time column", "date column"],
)
def test_labchart_text(read, saved):
    recording = read("a.txt", saved(samples.labchart()))
    check(recording, ["ECG"], "mV", ECG, ["Finger BP", "Channel 3"])
    assert [other.units for other in recording.others] == [["mmHg"], ["V"]]
    assert timed(recording) == [(2, "tilt, 60 degrees")]
    assert recording.start == datetime.datetime(2023, 3, 15, 12)


def test_labchart_blocks_keep_their_pause_and_one_unit(read):
    recording = read(
        "a.txt", samples.labchart() + samples.labchart(45000.5 + 20 / 86400, "V", 1e-3)
    )
    expected = np.concatenate([ECG, np.full(12 * FS, np.nan), ECG])
    check(recording, ["ECG"], "mV", expected, ["Finger BP", "Channel 3"])
    assert timed(recording)[2:] == [(20, "block 2"), (22, "tilt, 60 degrees")]
    with pytest.raises(ValueError, match="250 and 500 Hz"), pytest.warns(EcgkitWarning):
        read("a.txt", samples.labchart() + samples.labchart(interval="0.002 s"))


def test_labchart_matlab_with_blocks_two_rates_and_a_channel_that_is_off(read):
    slow = PRESSURE[::2]
    stored = {
        "data": np.concatenate([slow, ECG, slow, -ECG]),
        "datastart": [[1, 3001], [-1, -1], [1001, 4001]],
        "dataend": [[1000, 4000], [-1, -1], [3000, 6000]],
        "samplerate": [[125, 125], [0, 0], [250, 250]],
        "titles": ["BP", "Channel 2", "ECG"],
        "unittext": ["mmHg", "V"],
        "unittextmap": [[1, 1], [-1, -1], [2, 2]],
        "tickrate": [250, 250],
        "blocktimes": [730486.5, 730486.5 + 10 / 86400],
        "com": [[-1, 2, 250, 1, 1]],
        "comtext": "tilt",
    }
    recording = read("a.mat", stored)
    check(recording, ["ECG"], "V", np.concatenate([ECG, np.full(500, np.nan), -ECG]), ["BP"])
    assert (recording.others[0].fs, timed(recording)[-1]) == (125, (11, "tilt"))
