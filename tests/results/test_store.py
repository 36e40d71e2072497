"""A stored training is used while nothing that it depends on has changed, and only then."""

import json
import shutil

import keras
import numpy as np
import pandas as pd
import pytest

from ecgkit import metrics, noise, training
from ecgkit.results import Run, _project
from ecgkit.results._store import Outdated
from ecgkit.results._training import Training

CLEAN = np.random.default_rng(0).normal(size=(64, 8))
NOISY = CLEAN + np.random.default_rng(1).normal(size=(64, 8))


def experiment(output, *, noisy=NOISY, activation="relu", epochs=2, bonus=0, seeds=2, **options):
    def train(fit, seed):
        keras.utils.set_random_seed(seed)
        layers = [keras.layers.Dense(4, activation), keras.layers.Dense(1)]
        model = keras.Sequential([keras.Input((None, 1)), *layers])
        fit(
            model,
            noisy + noise.white(8, 360, seed=0),
            CLEAN,
            epochs=epochs,
            batch_size=64,
            seed=seed,
        )
        return model

    def score(model):
        errors = metrics.mse(CLEAN[:3], training.predict(model, NOISY[:3]), axis=1)
        return pd.DataFrame({"patient": [*"abc"], "mse": errors + bonus})

    run = Run("10_tiny", "smoke", seed=0, output=output, **options)
    return run.experiment("net", train, score, [{"seed": n} for n in range(seeds)], jobs=1)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGKIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        return folder, experiment(folder, retrain=True)


@pytest.fixture
def stored(first, tmp_path, monkeypatch):
    """A copy of the first run's folder, from which notebooks may only render."""
    folder = shutil.copytree(first[0], tmp_path / "stored")
    monkeypatch.setenv(_project.STORED_VARIABLE, str(folder))
    monkeypatch.setenv(_project.NO_TRAINING_VARIABLE, "1")
    monkeypatch.setenv("ECGKIT_CACHE", str(tmp_path / "cache"))
    return folder


def test_rendering_gives_the_same_tables_and_network_with_an_empty_cache(first, stored, tmp_path):
    again = experiment(tmp_path / "out", noisy=NOISY * (1 + 1e-7))  # Another processor's rounding.
    pd.testing.assert_frame_equal(again.scores, first[1].scores)
    pd.testing.assert_frame_equal(again.curves, first[1].curves)
    outputs = (training.predict(each.model(), NOISY) for each in (again, first[1]))
    np.testing.assert_array_equal(*outputs)
    assert not (tmp_path / "cache").exists()
    assert len([*(tmp_path / "out").rglob("scores.csv.gz")]) == 2


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"epochs": 3}, "epochs was 2, and is now 3"),
        ({"activation": "tanh"}, "activation was 'relu', and is now 'tanh'"),
        ({"noisy": NOISY[::-1]}, "noisy > values has changed"),
        ({"noisy": np.r_[NOISY[:-1], 1.1 * NOISY[-1:]]}, "noisy > values has changed"),
        ({"bonus": 0.1}, "bonus was 0, and is now 0.1"),
        ({"seeds": 3}, "net-2 must be computed again: it is not stored"),
        ({"retrain": True}, "retrain is set"),
    ],
)
def test_a_change_that_matters_is_named(stored, tmp_path, change, named):
    with pytest.raises(Outdated, match=named):
        experiment(tmp_path / "out", **change)


@pytest.mark.parametrize(
    ("module", "name", "named"),
    [(metrics, "mse", "changes mse in 3 of 3 rows"), (noise, "white", "noisy > values")],
)
def test_an_edit_of_the_package_counts_by_what_it_does(
    stored, tmp_path, monkeypatch, module, name, named
):
    original = getattr(module, name)

    def edit(factor):
        names = {"__name__": module.__name__, "original": original}
        exec(f"def {name}(*given, **more): return {factor} * original(*given, **more)", names)
        monkeypatch.setattr(module, name, names[name])

    edit(1)
    experiment(tmp_path / "out")
    edit(2)
    with pytest.raises(Outdated, match=named):
        experiment(tmp_path / "out")


def test_a_training_of_version_1_opens_but_is_never_used(first, stored, tmp_path):
    folder = stored / "trainings" / "net-0"
    stage = {"epochs": 2, "batch_size": 64, "network layers": ["Dense", "Dense"]}
    settings = {"task": {"seed": 0}, "machine": {"kernel": ""}, "stages": [stage]}
    (folder / "settings.json").write_text(json.dumps({"format_version": 1, **settings}))
    old = Training.read(folder)
    old.load_weights(folder, first[1].model())
    assert (len(old.curve), len(old.weights), [*old.scores.patient]) == (2, 4, [*"abc"])
    with pytest.raises(Outdated, match="an earlier release"):
        experiment(tmp_path / "out")


def test_outside_rendering_only_what_is_missing_is_trained(stored, tmp_path, monkeypatch):
    monkeypatch.delenv(_project.NO_TRAINING_VARIABLE)
    assert experiment(tmp_path / "out", seeds=3).scores.seed.unique().tolist() == [0, 1, 2]
    assert len([*(tmp_path / "cache").iterdir()]) == 1


def test_a_later_format_is_refused_with_the_remedy(stored, tmp_path):
    file = stored / "trainings" / "net-0" / "settings.json"
    file.write_text(file.read_text().replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(ValueError, match="Update ecgkit"):
        experiment(tmp_path / "out")


def test_an_edited_table_is_announced_and_then_computed_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_project, "root", lambda: tmp_path)
    run = Run("10_tiny", "paper", seed=0, output=tmp_path / "results" / "paper" / "10_tiny")

    def table(factor, jobs=1):
        def compute():
            print("computing on", jobs)
            return pd.DataFrame({"n": [factor * 10]})

        return run.stored("slow", compute).n.item(), capsys.readouterr().out

    assert table(1)[0] == 10
    assert table(1, jobs=2) == (10, "")
    file = run.folder / "trainings" / "slow" / "settings.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"seconds": 7200}))
    shutil.copytree(file.parent, file.parent.with_name("later"))
    value, said = table(2)
    assert value == 20
    expected = ["factor was 1, and is now 2", "that took 2.0 hours", "stored took 4.0 hours"]
    expected += ['profile = "quick"', "computing on"]
    assert sorted(expected, key=said.index) == expected
