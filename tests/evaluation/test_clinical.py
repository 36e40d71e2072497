from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

from ecgkit import _code
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.evaluation import ClinicalTest
from ecgkit.evaluation._metrics import r_peaks, waves


@pytest.fixture(scope="module")
def clinic():
    return ClinicalTest(StandIns(), size=1)


def test_measurements_on_a_synthetic_beat():
    signal = np.full(7200, 0.3)
    signal[940:960], signal[1025:1050], signal[1090:1110] = 0.4, 0.45, 0.6
    signal[1000], signal[1005] = 1.3, 0.1
    beats = waves.annotated_fiducials(np.array([950, 990, 1000, 1015, 1100]), np.array([*"p(N)t"]))
    amplitudes = {wave: size[0] for wave, size in waves.measure(signal, beats).items()}
    assert amplitudes == pytest.approx({"p": 0.1, "qrs": 1.2, "st": 0.15, "t": 0.3})
    errors, false = r_peaks.match(np.array([100, 1000, 2000]), np.array([100, 1009, 2100]))
    np.testing.assert_array_equal(errors, [25, np.nan])
    assert false == 1


@pytest.mark.parametrize(
    ("measure", "column", "expected"),
    [
        ("arrhythmias", "kept", 40),
        ("ventricular_beats", "ratio", 0.4),
        ("waves", "qrs_percent", -60),
        ("clean_input", "qrs_percent", -60),
        ("pure_noise", "rms_left", 40),
    ],
)
def test_every_measure_reports_the_attenuation_of_a_scaled_output(
    clinic, measure, column, expected
):
    found = getattr(clinic, measure)(lambda signal, fs: 0.4 * signal)[column]
    assert len(found)
    np.testing.assert_allclose(found, expected)


def test_the_identity_method_has_no_gain_and_keeps_everything(clinic):
    def identity(signal, fs):
        return signal

    np.testing.assert_allclose(clinic.motion(identity).gain, 0, atol=1e-9)
    np.testing.assert_allclose(clinic.st_shift(identity)[["every_beat", "three_beats"]], 100)
    assert not clinic.r_peaks(identity)[["missed", "false"]].any(axis=None)
    assert not clinic.pauses(identity).broken.any()


def test_a_flat_line_misses_every_beat_in_real_noise(clinic):
    found = clinic.real_noise(lambda signal, fs: 0 * signal)
    assert found.missed.sum() == found.beats.sum() > 10


def test_labels_give_beats_rhythms_and_each_leads_noise(tmp_path):
    (folder := tmp_path / "svdb").mkdir()
    wfdb.wrsamp(
        "800", 100, ["mV"] * 2, ["a", "b"], np.eye(1000, 2), fmt=["16"] * 2, write_dir=folder
    )
    marks = [(50, "N", 0, ""), (100, "~", 2, ""), (200, "+", 0, "(VT"), (300, "~", 0, "")]
    sample, symbol, subtype, note = zip(*marks, strict=True)
    wfdb.wrann(
        "800",
        "atr",
        np.array(sample),
        [*symbol],
        np.array(subtype),
        aux_note=[*note],
        write_dir=folder,
    )
    found = PhysioNet(tmp_path).labels("svdb", "800").to_numpy().tolist()
    assert found == [[0.5, 0.5, "N"], [1, 3, "noise 1"], [2, 10, "(VT"]]


@pytest.mark.parametrize("split", ["train", "validation", "test"])
def test_a_record_and_the_qt_record_cut_from_it_are_in_the_same_split(split):
    data = PhysioNet()
    cut = {name[3:] for name in data.records("qtdb", split)} & set(data.records("svdb"))
    assert cut and cut <= set(data.records("svdb", split))
    assert (len(data.records("svdb")), len(data.records("vfdb"))) == (78, 22)


def test_using_a_test_does_not_change_the_key_of_its_stored_results():
    test = ClinicalTest(StandIns(), size=1)
    before = _code.digest(test)
    test.pauses(lambda signal, fs: signal, 6)
    assert _code.digest(test) == before


def test_lost_waves_are_counted_with_their_rating():
    test = ClinicalTest(StandIns(), size=1)
    first_half = SimpleNamespace(events=[(0, 10, "not good")])
    for measure in (test.lone_p_waves, test.small_beats):
        kept = measure(lambda signal, fs: signal, levels=[60])
        assert kept.kept.between(99, 101).all()
        assert kept.good.all()
        shrunk = measure(lambda signal, fs: (0.3 * signal, first_half), levels=[60])
        assert shrunk.kept.between(29, 31).all()
        assert 0.2 < shrunk.good[shrunk.seconds == 20].mean() < 0.8
    waves = test.lone_p_waves(lambda signal, fs: (signal, first_half), levels=[60])
    assert set(waves.good_time[waves.seconds == 20]) == {50}
