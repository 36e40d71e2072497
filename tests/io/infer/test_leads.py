"""Which channels are leads."""

import numpy as np
import pytest
from file_samples import BREATH, ECG, FS, PAIR, PRESSURE, TIME, check, rows
from numpy.testing import assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning, Recording

NOISE = np.random.default_rng(0).normal(0, 1, len(ECG))


@pytest.mark.parametrize(
    "other", [PRESSURE, BREATH, NOISE, 5 * (TIME % 1 < 0.3) + NOISE / 100], ids=range(4)
)
def test_a_nameless_channel_is_judged_by_its_content(read, other):
    text = rows(TIME, other, ECG, ECG + NOISE * 2 * ECG.std())
    with pytest.warns(EcgkitWarning, match="channel 1: neither named nor shaped"):
        recording = read("a.txt", text)
    assert recording.leads == ["ECG1", "ECG2"]
    assert_array_equal(recording.signal[:, 0], ECG)
    assert_array_equal(read("a.txt", text, leads=3).signal[:, 0], other)
    with pytest.warns(EcgkitWarning, match="no QRS complexes"):
        read("a.txt", rows(TIME, other))


def test_any_channel_can_be_claimed(read):
    text = "time\tEMG_CH1\tEMG_CH2\n" + rows(TIME, ECG, BREATH)
    with pytest.raises(ValueError, match="1 or EMG_CH1, 2 or EMG_CH2"):
        read("a.txt", text)
    for claim in (1, "1", ["emg_ch1"]):
        check(read("a.txt", text, leads=claim), ["EMG_CH1"], "", ECG, ["EMG_CH2"])


@pytest.mark.parametrize(
    ("raw", "filtered"),
    [("ECG_Raw", "ECG_Clean"), ("II", "II filtered"), ("raw", "filtered"), ("ecg", "smoothed")]
    + [("ECG", f"ECG_{how}") for how in ("lp", "HPF", "notch", "BandPass", "detrended")],
)
def test_a_filtered_copy_is_no_second_lead(read, tmp_path, raw, filtered):
    recording = read("a.txt", f"time\t{filtered}\t{raw}\n" + rows(TIME, ECG / 2, ECG))
    check(recording, [raw], "", ECG, [filtered])
    check(read("a.txt", f"time\t{filtered}\n" + rows(TIME, ECG)), [filtered], "", ECG)
    ecgkit.write(tmp_path / "both.csv", Recording(PAIR, FS, [raw, filtered]))
    assert ecgkit.read(tmp_path / "both.csv").leads == [raw, filtered]


def test_the_footsteps_of_an_accelerometer_are_no_heartbeats(read):
    since = TIME % 0.55
    steps = np.sin(2 * np.pi * since / 0.55) + 6 * np.exp(-since / 0.03) * np.sin(since * 110)
    text = rows(TIME, (steps + NOISE / 50).round(3), ECG, (9 - steps / 2).round(3))
    check(read("a.txt", "t\tax0\tch1\tgz\n" + text), ["ch1"], "", ECG, ["ax0", "gz"])
    with pytest.warns(EcgkitWarning, match="channel 1, channel 3: neither"):
        check(read("a.txt", text), ["ECG"], "", ECG, ["channel 1", "channel 3"])
