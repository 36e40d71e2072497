"""BrainVision recordings."""

import datetime

import file_samples as samples
import mne
import numpy as np
import pytest
from file_samples import COUNTS, FS, check, timed

import ecgkit


@pytest.mark.parametrize("binary", ["INT_16", "IEEE_FLOAT_32", ""])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_by_any_of_its_names(tmp_path, binary, orientation):
    samples.write_brainvision(tmp_path / "a.vhdr", binary, orientation)
    for name in ("a.vhdr", "a.eeg", "a.vmrk"):
        recording = ecgkit.read(tmp_path / name)
        check(recording, ["ECG, left"], "uV", COUNTS * 2.5, ["Cz"])
    assert timed(recording) == [(2, "Stimulus/S  7")]
    assert recording.start == datetime.datetime(2020, 3, 2, 9, 30, 0, 250_000)


def test_segments_are_parted_by_their_true_pause(tmp_path):
    samples.write_brainvision(tmp_path / "a.vhdr")
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk3=New Segment,,1001,1,0,20200302093007250000\nMk4=Response,R,1251,1,0\n")
    recording = ecgkit.read(tmp_path / "a.vhdr")
    expected = np.insert(COUNTS * 2.5, 1000, np.full(3 * FS, np.nan))
    check(recording, ["ECG, left"], "uV", expected, ["Cz"])
    assert {(2, "Stimulus/S  7"), (7, "New Segment"), (8, "Response/R")} < {*timed(recording)}


def test_ahdr_is_read_as_mne_reads_it(tmp_path):
    np.column_stack([COUNTS[::-1], COUNTS, COUNTS * 0 + 7]).tofile(tmp_path / "a.eeg")
    (tmp_path / "a.ahdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.amrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=Cz,,0.1,uV\nCh2=ECG,,2.5,uV\n"
    )
    (tmp_path / "a.amrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=A,b,501,1,0\n"
    )
    raw = mne.io.read_raw_brainvision(tmp_path / "a.ahdr", verbose="error")
    for name in ("a.ahdr", "a.eeg", "a.amrk"):
        recording = ecgkit.read(tmp_path / name)
        check(recording, ["ECG"], "uV", 1e6 * raw.get_data("ECG")[0], ["Cz"])
        assert timed(recording) == [(2, "A/b")]
