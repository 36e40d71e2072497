"""Comparing methods: the statistics, users' own data and noise, and the command."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy import stats
from scipy.signal import find_peaks

import ecgkit
from ecgkit import EcgkitWarning, Recording, _cli
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.evaluation import ClinicalTest, CommonTest, QTBenchmark, compare
from ecgkit.evaluation._comparison import command, outputs, statistics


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


def test_latex_escapes_a_file_name():
    cells = pd.DataFrame({"Method": ["my_net.py:f"], "p": ["< 0.1 (-2, 3)"]})
    text = outputs.latex("50 %", cells, "tab:a", own=["my_net.py:f"])
    assert r"\textbf{my\_net.py:f} & \textless{} 0.1 {\scriptsize($-$2, 3)} \\" in text
    assert r"\caption{50~\%}" in text


def heart(seconds, fs, seed):
    return ecgkit.synthesize(seconds, fs, heart_rate=60 + 5 * seed, respiration=0, seed=seed)


def write_wfdb(folder, name, seconds=30, fs=360, seed=0):
    signal = heart(seconds, fs, seed)
    wfdb.wrsamp(name, fs, ["mV"], ["MLII"], p_signal=signal[:, None], fmt=["16"], write_dir=folder)
    peaks = find_peaks(signal, prominence=0.8)[0]
    wfdb.wrann(name, "atr", peaks, ["N"] * len(peaks), write_dir=folder)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "data").mkdir()
    write_wfdb(folder, "ann")
    for seed, (place, seconds, fs) in enumerate(
        [("p1/ecg.csv", 10, 500), ("p2/ecg.csv", 25, 250)], 1
    ):
        ecgkit.write(folder / place, Recording(1000 * heart(seconds, fs, seed), fs, ["II"], ["uV"]))
    return folder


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


def test_a_function_gets_the_rate_that_it_expects(tmp_path):
    (tmp_path / "spy.py").write_text("def f(x, fs):\n    return 0 * x + len(x) / fs + fs")
    method = command.load(f"{tmp_path}/spy.py:f", 500, 1024).method
    assert method(np.zeros(3600), 360) == pytest.approx(np.full(3600, 510), rel=1e-3)


def test_the_order_of_the_noises_changes_no_score(folder, tmp_path):
    for noises in ("white,wander", "wander,white"):
        options = ["--data", str(folder), "--noise", noises, "--levels", "3", "--segments", "1"]
        with pytest.raises(SystemExit):
            _cli.main(["compare", *options, "--baselines", "nonyelu", "-o", str(tmp_path / noises)])
    first, second = (pd.read_csv(file, index_col=0) for file in tmp_path.glob("*/summary.csv"))
    pd.testing.assert_frame_equal(first, second, atol=1e-4)
    assert (
        "R peaks are detected at 3 dB, in the 1 p" in (tmp_path / noises / "table.md").read_text()
    )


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


METHODS = """
from pathlib import Path
from helper import FACTOR

def scaled(signal, fs):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    return FACTOR * signal

def raises(signal, fs):
    return 1 / 0

def short(signal, fs):
    return signal[1:]

def not_a_number(signal, fs):
    return signal * float("nan")
"""


def test_the_command_keeps_what_works_names_what_fails_and_scores_only_what_changed(
    folder, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(METHODS)
    (tmp_path / "helper.py").write_text("FACTOR = 1")

    def run(*names):
        (tmp_path / "calls").write_text("")
        options = ["--data", "data", "--noise", "white", "--levels", "0,5", "--baselines", ""]
        with pytest.raises(SystemExit) as stop:
            _cli.main(["compare", *(f"mine.py:{name}" for name in names), *options, "-o", "out"])
        return stop.value.code, len((tmp_path / "calls").read_text())

    code, calls = run("raises", "scaled", "short", "not_a_number", "absent")
    errors = capsys.readouterr().err
    assert code == 1
    assert "in mine.py, line 11. ZeroDivisionError: division by zero. The case was record" in errors
    assert all(f"mine.py:{name} failed" in errors for name in ("short", "not_a_number", "absent"))
    scores = pd.read_csv(tmp_path / "out" / "scores.csv")
    assert set(scores.method) == {"mine.py:scaled", "noisy input"}
    assert "| mine.py:scaled | 0.0 (0.0, 0.0) |" in (tmp_path / "out" / "table.md").read_text()
    assert (tmp_path / "out" / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert run("scaled") == (0, 6)
    monkeypatch.setattr("helper.FACTOR", 0.5)
    assert run("scaled") == (0, calls)
