"""The QT benchmark's networks, losses and published schedule."""

import keras
import numpy as np
import pytest

from recipes.qt_networks import losses, train


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("fcn_dae", 81_000), ("cbam_dae", 218_000), ("deepfilter", 69_000), ("tcdae", 1_000_000)],
)
def test_each_has_the_size_of_its_authors_network(name, parameters):
    model = train.NETWORKS[name].build()
    assert model.output_shape == model.input_shape == (None, 512, 1)
    assert model.count_params() == pytest.approx(parameters, rel=0.01)


def test_the_losses_of_a_worked_example():
    truth, estimate = np.float32([[[1], [0], [2]]]), np.float32([[[1.02], [0], [1]]])
    assert float(losses.ssd_and_largest_error(truth, estimate)[0]) == pytest.approx(51.0004)
    r = np.corrcoef([1, 0, 4], [1.02**2, 0, 1])[0, 1]
    cosine = 3.02 / np.sqrt(5 * (1.02**2 + 1))
    expected = np.exp(1 - r) * (0.02**2 + 0.05 * 0.975) / 3 - cosine
    assert float(losses.weighted_huber(truth, estimate)[0]) == pytest.approx(expected, rel=1e-5)


def test_the_schedule_is_that_of_kerass_callbacks():
    model = keras.Sequential([keras.Input((1,))])
    model.optimizer, model.stop_training = keras.optimizers.Adam(1e-3), False
    callbacks = [
        keras.callbacks.ReduceLROnPlateau(factor=0.5, patience=2, min_delta=0.05),
        keras.callbacks.EarlyStopping(patience=10, min_delta=0.05),
    ]
    callbacks = keras.callbacks.CallbackList(callbacks, model=model)
    curve = 5 / np.arange(1, 60) + np.random.default_rng(0).normal(0, 0.05, 59)
    for epoch, loss in enumerate(curve):
        callbacks.on_epoch_end(epoch, {"val_loss": loss})
        if model.stop_training:
            break
        expected = pytest.approx(float(model.optimizer.learning_rate))
        assert train.next_rate(curve[: epoch + 1], 0.05) == expected
    assert train.next_rate(curve[: epoch + 1], 0.05) == 0


def tiny():
    stages = [keras.layers.Dropout(0.1), keras.layers.Conv1D(1, 3, padding="same")]
    return keras.Sequential([keras.Input((32, 1)), *stages])


def test_a_resumed_training_equals_an_uninterrupted_one(tmp_path, monkeypatch):
    network = train.Network("Tiny", tiny, losses.mse, batch=4, jit=False)
    beats = np.random.default_rng(0).normal(size=(12, 32)).astype("float32")
    train.train(network, (beats, beats), most_epochs=3)
    resumed, history = train.train(network, (beats, beats), most_epochs=5)
    monkeypatch.setenv("ECGKIT_CACHE", str(tmp_path))
    whole, _ = train.train(network, (beats, beats), most_epochs=5)
    assert history.next_rate.tolist() == [1e-3, 1e-3, 5e-4, 5e-4, 2.5e-4]
    np.testing.assert_array_equal(resumed.get_weights()[0], whole.get_weights()[0])
