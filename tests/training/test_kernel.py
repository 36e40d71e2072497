"""The custom LSTM kernel, compared with Keras's float32 loop."""

import os
import tracemalloc
from pathlib import Path
from unittest import mock

import keras
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given, settings
from hypothesis import strategies as st
from keras import layers

from ecgkit import models, training
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest
from ecgkit.training import _kernel, _lstm

ROUNDING = {"float32": 1e-5, "bfloat16": 0.02}
NOISY = np.random.default_rng(0).normal(size=(40, 30, 1)).astype(np.float32)


def needing(precision):
    return pytest.mark.skipif(not _kernel.supported(precision), reason="not on this processor")


in_each_precision = pytest.mark.parametrize(
    "precision", [pytest.param(each, marks=needing(each)) for each in ROUNDING]
)


def differences(model, inputs, precision):
    """The relative error of the output and of each gradient."""
    inputs = tf.constant(inputs, tf.float32)

    def output_and_gradients():
        with tf.GradientTape() as tape:
            tape.watch(inputs)
            output = model(inputs, training=True)
            loss = tf.reduce_mean((output - 1) ** 2)
        return [output, *tape.gradient(loss, [inputs, *model.trainable_variables])]

    with mock.patch.dict(os.environ, {_kernel.VARIABLE: precision}), _lstm.fused(model):
        found = output_and_gradients()
        assert any(layer.cell in _kernel._tapes for layer in _lstm._fusable(model, jit=False))
    pairs = zip(found, output_and_gradients(), strict=True)
    return [np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-30) for a, b in pairs]


@in_each_precision
@settings(max_examples=8)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 12), st.integers(1, 40)),
    units=st.integers(1, 40),
    backwards=st.booleans(),
    size=st.sampled_from([1e-4, 1]),
)
@example(shape=(33, 5, 128), units=128, backwards=False, size=1)
def test_a_layer_of_any_size_agrees_with_keras(precision, shape, units, backwards, size):
    keras.utils.set_random_seed(0)
    layer = layers.LSTM(units, return_sequences=True, go_backwards=backwards)
    model = keras.Sequential([keras.Input((None, shape[2])), layer])
    inputs = size * np.random.default_rng(0).normal(size=shape)
    assert max(differences(model, inputs, precision)) < ROUNDING[precision]


@in_each_precision
@pytest.mark.parametrize("build", [lambda: models.antczak_v1(3), lambda: models.nonyelu(20)])
def test_the_papers_networks_agree_with_keras(precision, build):
    assert max(differences(build(), NOISY, precision)) < ROUNDING[precision]


@needing("float32")
def test_saturated_gates_stay_finite_and_agree():
    assert differences(models.antczak_v1(1), 1e4 * NOISY, "float32")[0] < ROUNDING["float32"]


@needing("float32")
def test_a_float32_training_follows_that_of_tensorflow(monkeypatch, tmp_path):
    losses = []
    for precision in ("", "float32"):
        monkeypatch.setenv(_kernel.VARIABLE, precision)
        monkeypatch.setenv("ECGKIT_CACHE", str(tmp_path / f"runs-{precision}"))
        model = models.keshavarzi_rnn(8)
        history = training.fit(model, NOISY, -NOISY, epochs=8, batch_size=36, learning_rate=0.02)
        losses.append(history.loss.to_numpy())
    assert losses[1][-1] < 0.8 * losses[1][0]
    np.testing.assert_allclose(*losses, rtol=1e-4)


@needing("bfloat16")
def test_bfloat16_training_has_its_own_cache_and_predicts_in_float32(monkeypatch):
    losses = []
    for precision in ("", "bfloat16"):
        monkeypatch.setenv(_kernel.VARIABLE, precision)
        model = models.keshavarzi_rnn(8)
        history = training.fit(model, NOISY, -NOISY, epochs=8, batch_size=36, learning_rate=0.02)
        losses.append(history.loss.to_numpy())
    assert losses[1][-1] < 0.8 * losses[1][0]
    assert 1e-6 < np.abs(losses[1] / losses[0] - 1).max() < 0.03
    np.testing.assert_allclose(training.predict(model, NOISY), model(NOISY)[..., 0], atol=1e-5)


@needing("bfloat16")
def test_timed_bfloat16_training_has_its_own_cache(monkeypatch):
    for precision in ("", "bfloat16"):
        monkeypatch.setenv(_kernel.VARIABLE, precision)
        CommonTest(StandIns(), stretches=1).train(models.keshavarzi_rnn(2), seconds=0.01)
    assert len([*Path(os.environ["ECGKIT_CACHE"]).glob("*/checkpoint.npz")]) == 2


@in_each_precision
def test_finished_training_frees_its_saved_activations(precision, monkeypatch):
    monkeypatch.setenv(_kernel.VARIABLE, precision)
    long = np.tile(NOISY, (1, 10, 1))  # Each layer's activations take megabytes.
    tracemalloc.start()
    training.fit(models.keshavarzi_rnn(8), long, long, epochs=1, batch_size=40)
    kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, _kernel.__file__)])
    tracemalloc.stop()
    assert sum(trace.size for trace in kept.traces) < 1e6


def test_models_that_the_kernel_cannot_run_stay_with_tensorflow(monkeypatch):
    monkeypatch.setenv(_kernel.VARIABLE, "bfloat16")
    inputs = keras.Input((None, 1))
    _, *state = layers.LSTM(2, return_state=True)(inputs)
    passing_state = keras.Model(inputs, layers.LSTM(2)(inputs, initial_state=state))
    stateful = keras.Sequential([keras.Input((5, 1), batch_size=2), layers.LSTM(2, stateful=True)])
    for model in (passing_state, stateful, models.keshavarzi_rnn(130), models.eurasto()):
        assert not _lstm.in_bfloat16(model, jit=False)
    assert not _lstm.in_bfloat16(models.nonyelu(2), jit=True)
    assert _lstm.in_bfloat16(models.nonyelu(2), jit=False)


@pytest.mark.parametrize(("processor", "cause"), [(False, "AVX512_BF16"), (True, "C compiler")])
def test_an_unsupported_machine_gets_an_error_that_names_the_cause(processor, cause, monkeypatch):
    _kernel.library.cache_clear()
    monkeypatch.setattr(_kernel, "supported", lambda precision: processor)
    monkeypatch.setenv(_kernel.VARIABLE, "bfloat16")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RuntimeError, match=f"(?s){cause}.*Unset ECGKIT_KERNEL"):
        training.fit(models.nonyelu(2), NOISY, NOISY, epochs=1, batch_size=40)


def test_an_unknown_precision_is_refused(monkeypatch):
    monkeypatch.setenv(_kernel.VARIABLE, "1")
    with pytest.raises(ValueError, match="Use float32 or bfloat16"):
        training.fit(models.nonyelu(2), NOISY, NOISY, epochs=1, batch_size=40)
