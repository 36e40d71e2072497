"""Stored scores are used for the baselines only, and only while they are true."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb
from sample_recordings import write_wfdb

from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest
from ecgkit.evaluation._comparison import baseline_scores, scoring
from recipes import baseline_scores as recipe


@pytest.mark.parametrize("name", recipe.NAMES)
def test_the_shipped_scores_are_those_of_todays_code_and_weights(name):
    key, result = baseline_scores.read(baseline_scores.file_in(baseline_scores.SHIPPED, name))
    assert key["code"] == baseline_scores.code_digest(name), "See -m recipes.baseline_scores --help"
    assert result.findings.groupby(["noise", "level"]).ngroups == 10
    assert result.scores.patient.nunique() >= 150


def test_changed_labels_signals_and_damaged_files_are_scored_again(tmp_path, monkeypatch):
    def scored(**options):
        calls.clear()
        test = CommonTest(data, noises="white", levels=6, **options)
        result = dict(baseline_scores.results(["fir"], test, tmp_path / "cache", 1))["fir"]
        return bool(calls), result.scores.missed.sum()

    calls, score = [], scoring.score
    monkeypatch.setattr(scoring, "score", lambda *given: calls.append(1) or score(*given))
    (data := tmp_path / "data").mkdir()
    write_wfdb(data, "ann", 10)
    assert [scored(), scored()] == [(True, 0), (False, 0)]
    labels = wfdb.rdann(str(data / "ann"), "atr")
    labels.sample[4] += 150  # As many beats as before, but one is elsewhere.
    wfdb.wrann("ann", "atr", labels.sample, labels.symbol, write_dir=data)
    assert scored() == (True, 1)
    samples = np.fromfile(data / "ann.dat", "<i2")
    samples[2000] += 2000
    samples.tofile(data / "ann.dat")
    assert [scored(), scored(seed=1), scored(seed=1)] == [(True, 1), (True, 1), (False, 1)]
    file = tmp_path / "cache" / "fir.json.gz"
    file.write_bytes(file.read_bytes()[:20] + bytes(99))
    assert scored(seed=1) == (True, 1)


@pytest.mark.parametrize(
    ("file", "outdated"),
    [
        ("filters.py", {"ecgkit", "fir", "unet"}),
        ("_denoise/pipeline.py", {"ecgkit"}),
        ("_denoise/unet.onnx", {"ecgkit"}),
        ("baselines/stored/unet.onnx", {"unet"}),
    ],
)
def test_an_edit_outdates_the_baselines_that_use_the_file(file, outdated, tmp_path, monkeypatch):
    before = {name: baseline_scores.code_digest(name) for name in ("ecgkit", "fir", "unet")}
    copy = shutil.copytree(baseline_scores.PACKAGE, tmp_path / "ecgkit")
    monkeypatch.setattr(baseline_scores, "PACKAGE", copy)
    with (copy / file).open("ab") as edited:
        edited.write(b"\nLIMIT = 2\n")
    assert outdated == {n for n in before if baseline_scores.code_digest(n) != before[n]}


@pytest.mark.parametrize("name", ["ecgkit", "eurasto", "wavelet"])
def test_all_the_code_that_scores_a_baseline_counts(name):
    test, ran = CommonTest(StandIns(), stretches=1, noises="white", levels=6), set()
    method, profiler = baseline_scores.method(name), sys.getprofile()
    method(np.sin(np.arange(3600) / 9), 360)  # What it imports need not count.
    sys.setprofile(lambda frame, *_: ran.add(frame.f_code.co_filename))
    try:
        scoring.score(method, test)
    finally:
        sys.setprofile(profiler)
    ours = {file for file in map(Path, ran) if file.is_relative_to(baseline_scores.PACKAGE)}
    others = {file.name for file in ours.difference(baseline_scores.files_of(name))}
    assert others == {"added_noise.py", "noise.py"}  # These count through the noisy signals.


def test_the_recipes_check_notices_a_change_in_light_noise_alone():
    test = CommonTest(StandIns(), stretches=1, noises="white", levels=6)
    stored = scoring.score(baseline_scores.method("fir"), test)
    assert recipe.still_scores("fir", stored, test)
    stored.findings.loc[stored.findings.level == 18, "kept"] -= 1
    assert not recipe.still_scores("fir", stored, test)
