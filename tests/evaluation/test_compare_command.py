"""``ecgkit compare``: how it loads users' methods, and what it says when they fail."""

import sys
from pathlib import Path

import keras
import numpy as np
import pandas as pd
import pytest

from ecgkit import evaluation
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest, QTBenchmark
from ecgkit.evaluation._comparison import loading

OPTIONS = loading.Options(360, None, False)
METHODS = """
import os, sys

def scaled(signal, fs):
    import helper
    return helper.FACTOR * signal

def raises(signal, fs):
    return 1 / 0

def short(signal, fs):
    return signal[1:]

def not_a_number(signal, fs):
    return signal * float("nan")

def exits(signal, fs):
    sys.exit()

def dies(signal, fs):
    os._exit(0)

def rate(signal, fs):
    return 0 * signal + len(signal) / fs + fs

def model_1(signal, fs):
    return signal

def model_2(signal, fs):
    return signal / 2
"""


@pytest.fixture(autouse=True)
def methods(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    for version, factor in [("v1", 1), ("v2", 0.5)]:
        Path(version).mkdir()
        Path(version, "mine.py").write_text(METHODS)
        Path(version, "helper.py").write_text(f"FACTOR = {factor}")


@pytest.mark.slow
def test_each_method_has_its_own_imports_and_cannot_end_the_run(cli, folder):
    methods = "v1/mine.py:scaled v1/mine.py:dies Half=v2/mine.py:scaled"
    code, _, errors = cli(f"compare {methods} --data data --noise white --baselines= -o out")
    assert code == 1
    assert "v1/mine.py:dies failed. Its process crashed" in errors
    kept = pd.read_csv("out/summary.csv", index_col="method").kept_heavy.to_dict()
    assert kept == {"v1/mine.py:scaled": 100, "Half": 50, "noisy input": 100}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v1/mine.py:raises", "in mine.py, line 9. ZeroDivisionError: division by zero. The case"),
        ("v1/mine.py:short", "input's shape"),
        ("v1/mine.py:not_a_number", "NaN or infinite"),
        ("v1/mine.py:exits", "in mine.py, line 18. The method called sys.exit()."),
        ("script.py:clean", "in script.py, line 1. SystemExit: 0"),
        ("v1/mine.py:absent", "has no function 'absent'"),
        ("absent.keras", "There is no file absent.keras"),
        ("v1/mine.py", "A method is given as FILE.py:FUNCTION"),
    ],
)
def test_a_failure_names_its_cause(text, message):
    Path("script.py").write_text("raise SystemExit(0)")
    test = CommonTest(StandIns(), stretches=1, noises="white")
    assert message in loading._scored("mine", text, OPTIONS, test)


def test_a_function_gets_the_rate_that_it_expects():
    method = loading.load("v1/mine.py:rate", OPTIONS._replace(fs=500))
    assert method(np.zeros(3600), 360) == pytest.approx(np.full(3600, 510), rel=1e-3)


@pytest.mark.filterwarnings("ignore:The object being serialized includes a `lambda`")
def test_the_advice_for_a_lambda_layer_works(ecg):
    layer = keras.layers.Lambda(lambda x: x / 2, output_shape=(300, 1))
    keras.Sequential([keras.Input((300, 1)), layer]).save("half.keras")
    line = "model = keras.saving.load_model('half.keras', safe_mode=False)"
    with pytest.raises(ValueError, match=r"compare mine\.py:model") as refusal:
        loading.load("half.keras", OPTIONS)
    assert line in str(refusal.value)
    Path("mine.py").write_text(f"import keras\n{line}")
    np.testing.assert_allclose(loading.load("mine.py:model", OPTIONS)(ecg, 360), ecg / 2, atol=1e-6)


@pytest.mark.slow
def test_the_qt_table_pools_one_model_per_noise_version(cli, monkeypatch):
    benchmark = QTBenchmark(StandIns())
    monkeypatch.setattr(evaluation, "QTBenchmark", lambda: benchmark)
    assert cli("compare Mine=v1/mine.py:model_{version} --benchmark qt -o out")[0] == 0
    (first, clean), (second, _) = benchmark.beats(1), benchmark.beats(2)
    ssd = np.square([first - clean, second / 2 - clean]).sum(axis=2)
    summary = pd.read_csv("out/summary.csv", index_col="method")
    assert summary.loc["Mine", ["ssd", "ssd_sd"]].tolist() == pytest.approx(
        [ssd.mean(), ssd.std(ddof=1)], rel=1e-4
    )
    assert summary.ssd["MECG-E (published)"] == 3.445
    assert "Synthetic stand-in data" in Path("out/table.md").read_text("utf-8")
    assert "fixes its cases" in cli("compare --benchmark qt --levels 3 -o out")[2]
