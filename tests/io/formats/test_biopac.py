"""BIOPAC's text export and ``.acq`` files."""

import file_samples as samples
import numpy as np
import pytest
from file_samples import COUNTS, ECG, FS, check, timed

from ecgkit import EcgkitWarning


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("has_time", [True, False])
@pytest.mark.parametrize("counted", ["2000", "2000 samples"])
def test_biopac_text(read, delimiter, has_time, counted):
    recording = read("a.txt", samples.biopac(delimiter, has_time, counted))
    check(recording, ["ECG (.5 - 35 Hz)"], "mV", ECG, ["RSP100C", "Analog input"])


def test_biopac_acq(read):
    recording = read("a.acq", samples.acq())
    check(recording, ["ECG100C"], "mV", COUNTS * 0.0025, ["RSP100C"])
    assert (recording.others[0].fs, timed(recording)) == (125, [(2, "tilt")])
    with pytest.raises(ValueError, match="shorter"):
        read("a.acq", samples.acq()[:-999])


def test_biopac_text_that_was_cut_short(read):
    with pytest.warns(EcgkitWarning, match="length differs"):
        assert len(read("a.txt", "".join(samples.biopac().splitlines(True)[:-500])).signal) == 1500


def test_acq_segments_are_kept_apart_and_a_blank_marker_is_named(read):
    assert timed(read("a.acq", samples.acq(b""))) == [(2, "marker")]
    with pytest.warns(EcgkitWarning, match="2 blocks"):
        recording = read("a.acq", samples.acq(b"Segment 2"))
    expected = np.insert(COUNTS * 0.0025, 500, np.full(5 * FS, np.nan))
    check(recording, ["ECG100C"], "mV", expected, ["RSP100C"])
    assert (7, "Segment 2") in timed(recording)
    assert np.flatnonzero(np.isnan(recording.others[0].signal)).tolist() == [*range(250, 875)]
