"""Training a model for the common test, and saving it."""

import keras
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.multioutput import MultiOutputRegressor

from ecgkit import baselines, metrics, models
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest
from recipes import baselines as recipe


def test_a_linear_regressor_denoises_and_is_fitted_once(monkeypatch):
    test = CommonTest(StandIns(), stretches=1)

    def gains():
        method = test.train(MultiOutputRegressor(Ridge(1e-3)), steps=32)
        return test.score(method).query("noise == 'white' and level == 0").gain.item()

    first = gains()
    monkeypatch.setattr(MultiOutputRegressor, "fit", None)
    assert gains() == first > 3
    with pytest.raises(TypeError, match="MultiOutputRegressor, got Ridge"):
        test.train(Ridge(), steps=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nonyelu", "keshavarzi_svr"])
def test_a_saved_model_gives_what_the_trained_one_does(name, noisy, tmp_path):
    build = {"nonyelu": lambda: models.nonyelu(4), "keshavarzi_svr": models.keshavarzi_svr}[name]
    trained = CommonTest(StandIns(), stretches=1).train(build(), steps=3)
    trained.save(tmp_path / "mine.onnx")
    expected = trained(noisy[:2000], 250)
    assert expected.std() > 1e-3
    np.testing.assert_allclose(
        baselines.wrap(tmp_path / "mine.onnx")(noisy[:2000], 250), expected, atol=1e-4
    )


@pytest.mark.slow
def test_the_recipe_stores_a_network_at_half_its_size(noisy, tmp_path, monkeypatch):
    def regressor(seed):
        return MultiOutputRegressor(Ridge(1e-3))

    monkeypatch.setitem(recipe.NETWORKS, "ridge", recipe._Network(regressor, {}))
    settings, _ = recipe.train("ridge", StandIns(), 32, tmp_path)
    assert 2 < (tmp_path / "ridge.onnx").stat().st_size / settings["weights"] < 2.5  # Bytes.
    expected = CommonTest(StandIns(), stretches=1).train(regressor(0), steps=32)(noisy, 360)
    found = baselines.wrap(tmp_path / "ridge.onnx")(noisy, 360)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_trained_model_loads_in_plain_keras_and_each_rate_has_its_own_run(tmp_path):
    def weight(learning_rate):
        layer = keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")
        model = keras.Sequential([keras.Input((None, 1)), layer])
        test.train(model, steps=4, learning_rate=learning_rate)
        model.save(tmp_path / "mine.keras")
        return keras.saving.load_model(tmp_path / "mine.keras").get_weights()[0].item()

    # Far from its target, each step of Adam adds about the rate, which is still warming up.
    test, warm_up = CommonTest(StandIns(), stretches=1), (1 + 2 + 3 + 4) / 20
    assert [weight(0.01), weight(0.02)] == pytest.approx([0.01 * warm_up, 0.02 * warm_up], rel=0.05)


def test_training_pairs_hold_no_test_patient_and_steps_are_checked():
    data = StandIns()
    test = CommonTest(data, stretches=1)
    data._used.clear()
    noisy, clean = test.training_pairs()
    assert noisy.shape == clean.shape == (len(noisy), 7200)
    assert -1.5 < np.min(metrics.snr(clean, noisy, axis=1)) < 6
    assert data._used["qtdb"] == set(data.records("qtdb", "train"))
    with pytest.raises(ValueError, match="steps must be"):
        test.train(models.eurasto(), steps=0)
