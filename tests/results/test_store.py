"""A stored training is used while nothing that it depends on has changed, and only then."""

import shutil

import keras
import numpy as np
import pandas as pd
import pytest

from ecgkit import training
from ecgkit.results import Run, _project
from ecgkit.results._description import Outdated

CLEAN = np.random.default_rng(0).normal(size=(64, 8))
NOISY = CLEAN + np.random.default_rng(1).normal(size=(64, 8))


def experiment(output, *, noisy=NOISY, activation="relu", epochs=2, bonus=0, seeds=2, **options):
    def train(fit, seed):
        keras.utils.set_random_seed(seed)
        layers = [keras.layers.Dense(4, activation), keras.layers.Dense(1)]
        model = keras.Sequential([keras.Input((None, 1)), *layers])
        fit(model, noisy, CLEAN, epochs=epochs, batch_size=64, seed=seed)
        return model

    def score(model):
        errors = ((training.predict(model, NOISY[:3]) - CLEAN[:3]) ** 2).mean(axis=1)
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
        ({"activation": "tanh"}, "layer 1 activation was relu, and is now tanh"),
        ({"noisy": NOISY[::-1]}, "values of its noisy_input have changed"),
        ({"noisy": np.r_[NOISY[:-1], 1.1 * NOISY[-1:]]}, "values of its noisy_input have changed"),
        ({"bonus": 0.1}, "changes mse in 3 of 3 rows: for patient a"),
        ({"seeds": 3}, "net-2 needs training: it is not stored"),
        ({"retrain": True}, "retrain is set"),
    ],
)
def test_a_change_that_matters_is_named(stored, tmp_path, change, named):
    with pytest.raises(Outdated, match=named):
        experiment(tmp_path / "out", **change)


def test_outside_rendering_only_what_is_missing_is_trained(stored, tmp_path, monkeypatch):
    monkeypatch.delenv(_project.NO_TRAINING_VARIABLE)
    assert experiment(tmp_path / "out", seeds=3).scores.seed.unique().tolist() == [0, 1, 2]
    assert len([*(tmp_path / "cache").iterdir()]) == 1


def test_a_later_format_is_refused_with_the_remedy(stored, tmp_path):
    file = stored / "trainings" / "net-0" / "settings.json"
    file.write_text(file.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(ValueError, match="Update ecgkit"):
        experiment(tmp_path / "out")


def test_a_stored_table_is_computed_again_only_for_other_inputs(tmp_path, monkeypatch):
    monkeypatch.setenv(_project.STORED_VARIABLE, str(tmp_path))
    run = Run("10_tiny", "smoke", seed=0, output=tmp_path)
    found = [
        run.stored("slow", lambda n=n: pd.DataFrame({"n": [n]}), data=data).n.item()
        for n, data in enumerate([CLEAN, CLEAN.copy(), NOISY])
    ]
    assert found == [0, 0, 2]
