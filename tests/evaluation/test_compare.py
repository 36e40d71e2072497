"""Comparing methods: the statistics, and users' own data and noise."""

import numpy as np
import pandas as pd
import pytest
from sample_recordings import heart, write_wfdb
from scipy import stats

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.evaluation import ClinicalTest, CommonTest, QTBenchmark, compare
from ecgkit.evaluation._comparison import statistics


def test_holms_correction_of_a_worked_example():
    found = statistics.holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005]))
    np.testing.assert_allclose(found, [0.03, 0.06, np.nan, 0.06, 0.02])


def test_tests_and_intervals_are_over_patients_and_agree_with_scipy():
    gains = np.random.default_rng(0).normal([[[5]], [[4.5]], [[2]]], 1, (3, 9, 4))
    cases = pd.DataFrame({"patient": np.repeat(range(9), 4), "level": [*range(4)] * 9})
    scores = {
        name: cases.assign(gain=each.ravel()) for name, each in zip("abc", gains, strict=True)
    }
    found, means = compare(scores), gains.mean(axis=2)
    paired = stats.ttest_rel(means[0], means[1])
    assert found.p["b"] == found.p_holm["b"] == pytest.approx(paired.pvalue)
    assert found.p_holm["c"] == pytest.approx(2 * found.p["c"])
    assert found.loc["b", ["difference_low", "difference_high"]].tolist() == pytest.approx(
        paired.confidence_interval()
    )
    with pytest.raises(ValueError, match="different cases"):
        compare(scores | {"d": scores["a"][1:]})


def test_the_least_kept_is_that_of_the_worst_abnormality_in_the_worst_noise():
    cases = pd.DataFrame({"patient": ["a", "b"], "gain": [1.0, 2.0]})
    kept = {("em", 6): 40, ("mix", 6): 80, ("em", 12): 60, ("em", 18): 90, ("mix", 18): 85}
    rows = [
        (patient, noise, level, name, value + extra)
        for patient in "ab"
        for (noise, level), value in kept.items()
        for name, extra in [("P", 0), ("T", 5)]
    ]
    findings = pd.DataFrame(rows, columns=["patient", "noise", "level", "finding", "kept"])
    found = compare({"mine": cases}, {"mine": findings}).loc["mine"]
    assert (found.kept_heavy, found.kept_light) == (40, 85)


def test_a_folder_of_any_length_rate_and_unit_with_any_noise_and_level(folder):
    hum = Recording(ecgkit.noise.mains(750, 250, seed=0), 250)
    test = CommonTest(folder, noises={"white": None, "mine": hum}, levels=[0, 1.25])
    scores = test.score(lambda signal, fs: signal, detect_beats=True).query("noise != 'none'")
    assert set(scores.patient) == {"ann.hea", "p1/ecg.csv", "p2/ecg.csv"}
    np.testing.assert_allclose(scores.snr, scores.level, atol=1e-9)
    np.testing.assert_allclose(scores.prd, 100 * 10 ** (-scores.level / 20), rtol=0.02)
    assert scores.rmse.between(0.1, 0.4).all()
    assert scores.dropna(subset="beats").query("noise == 'mine'").beats.tolist() == [16]
    kept = test.findings(lambda signal, fs: signal / 2, conditions=[("mine", 6)])
    assert kept.kept.tolist() == pytest.approx([50] * 18)


def test_the_given_rate_is_for_files_that_state_none(folder, tmp_path):
    np.savetxt(folder / "bare.csv", heart(10, 200, 3))
    np.savetxt(tmp_path / "hum.csv", np.sin(2 * np.pi * 30 * np.arange(9000) / 200))
    noises = {"hum": tmp_path / "hum.csv"}
    with pytest.raises(ValueError, match="no sampling rate"):
        CommonTest(folder, noises=noises)
    with pytest.warns(EcgkitWarning, match="unknown unit"):
        test = CommonTest(folder, noises=noises, levels=0, fs=200)
    examples = [test.example("hum", 0, index) for index in range(4)]
    assert sorted(len(clean) / 360 for clean, _ in examples) == [10, 10, 20, 20]
    for clean, noisy in examples:
        assert np.abs(np.fft.rfft(noisy - clean)).argmax() * 360 / len(clean) == 30


def test_the_order_of_the_noises_changes_no_score(folder):
    first, second = (
        compare({}, test=CommonTest(folder, noises=noises, levels=3), baselines="fir", jobs=1)
        for noises in (["white", "wander"], ["wander", "white"])
    )
    pd.testing.assert_frame_equal(first, second, check_like=True)


def test_patients_that_baselines_have_seen_are_left_out_by_name(folder):
    for name in ("100", "101", "123", "201", "202"):  # QT's sel100 trains, and its sel123 tests.
        write_wfdb(folder, name)
    ecgkit.write(folder / "hiss.csv", Recording(ecgkit.noise.white(9000, 360, seed=0), 360, ["II"]))
    with pytest.warns(EcgkitWarning) as said:
        scores = CommonTest(folder, noises="white", levels=6).score(lambda signal, fs: signal)
    assert {"101", "123", "201"} == {name for name in scores.patient if name.isdigit()}
    remarks = " ".join(str(each.message) for each in said)
    assert "tuned on (1) are left out: 100." in remarks
    assert "truth (1) are left out: hiss.csv" in remarks


def test_physionets_several_records_of_a_patient_count_as_that_patient(tmp_path):
    records = {
        360: "mitdb/108 mitdb/123 mitdb/x_mitdb/x_108 mitdb/x_mitdb/x_114 nstdb/118e06 mitdb/118",
        250: "qtdb/sel123",
        1000: "patient001/s0010_re patient002/s0016lre patient004/s0020are patient004/s0020bre",
        100: "records100/00001_lr records100/00777_lr",
        500: "records500/00777_hr",
    }
    for fs, places in records.items():
        for path in (tmp_path / place for place in places.split()):
            path.parent.mkdir(exist_ok=True)
            write_wfdb(path.parent, path.name, 10, fs)
    with pytest.warns(EcgkitWarning, match=r"\(3\) are left out: 00001, 114, patient001\."):
        scores = CommonTest(tmp_path, noises="white", levels=6).score(lambda signal, fs: signal)
    assert scores.record.nunique() == 11
    assert set(scores.patient) == {"108", "118", "123", "patient002", "patient004", "00777"}


def test_mit_bih_has_48_records_of_which_15_are_in_the_qt_database():
    data = PhysioNet()
    names, in_qt = data.records("mitdb"), {name[3:] for name in data.records("qtdb")}
    assert (len(names), len(in_qt.intersection(names))) == (48, 15)
    assert set(names) - set(data.records("mitdb", "test")) == in_qt.intersection(names) - {
        "123",
        "233",
    }


def test_one_method_works_in_all_three_benchmarks():
    def method(signal, fs=None):
        return ecgkit.filters.butterworth(signal, fs)

    data = StandIns()
    assert CommonTest(data, stretches=1).score(method).gain.mean() > 1
    assert len(ClinicalTest(data, size=1).motion(method))
    benchmark = QTBenchmark(data)
    by_beat = benchmark.score(method, 1, every=20)
    at_once = benchmark.score(lambda beats: method(beats.T, 360).T, 1, every=20)
    pd.testing.assert_frame_equal(by_beat, at_once)
