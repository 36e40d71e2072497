"""Notebook 07's published networks, losses and schedule."""

import keras
import numpy as np
import pytest
from keras import layers

from ecgkit.baselines import _catalog
from recipes import baselines, qt_networks

NOTEBOOK = qt_networks.definitions()


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("fcn_dae", 81_000), ("cbam_dae", 218_000), ("deepfilter", 69_000), ("tcdae", 1_000_000)],
)
def test_each_has_the_size_of_its_authors_network(name, parameters):
    model = baselines.NETWORKS[name].build(seed=0)
    assert model.output_shape == model.input_shape == (None, 512, 1)
    assert model.count_params() == pytest.approx(parameters, rel=0.01)


def test_deepfilters_dilated_module_equals_separate_dilated_branches():
    given, beats = keras.Input((512, 3)), np.random.default_rng(0).normal(size=(2, 512, 3))
    module = keras.Model(given, NOTEBOOK["dilated_branches"](given, 1, (5, 9)))
    expected = []
    for kernel in module.get_weights()[::2]:
        for channel, activation in enumerate(["linear", "relu"]):
            start = keras.initializers.Constant(kernel[..., [channel]])
            options = {"padding": "same", "dilation_rate": 3, "kernel_initializer": start}
            expected.append(layers.Conv1D(1, len(kernel), activation=activation, **options)(beats))
    np.testing.assert_allclose(module(beats), np.concatenate(expected, axis=2), atol=1e-5)


def test_dropout_drops_its_rate_anew_at_each_step_and_only_in_training():
    dropout, ones = NOTEBOOK["dropout"](0.4), np.ones((100, 100), "float32")
    first, second = (np.asarray(dropout(ones, training=True)) for _ in range(2))
    assert np.unique(first) == pytest.approx([0, 1 / 0.6])
    assert np.mean(first + second == 0) == pytest.approx(0.4**2, abs=0.02)
    np.testing.assert_array_equal(dropout(ones), ones)


def test_the_loss_of_a_worked_example():
    truth, estimate = np.float32([[[1], [0], [2]]]), np.float32([[[1.02], [0], [1]]])
    assert float(NOTEBOOK["ssd_and_largest_error"](truth, estimate)[0]) == pytest.approx(51.0004)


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
        assert NOTEBOOK["published_schedule"](curve[: epoch + 1]) == expected
    assert NOTEBOOK["published_schedule"](curve[: epoch + 1]) == 0


def test_a_further_seed_never_replaces_the_packages_weights():
    assert baselines.planned(["wavelet", "nonyelu", "unet"], [0, 2]) == [
        *((name, 0, _catalog.FOLDER) for name in ("wavelet", "nonyelu", "unet")),
        ("unet", 2, baselines.FURTHER_SEEDS / "2"),
    ]
