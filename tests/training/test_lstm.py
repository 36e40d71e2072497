"""TensorFlow's fused LSTM kernel, compared with Keras's loop."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import layers

from ecgkit import models, training
from ecgkit.training import _lstm

INPUTS = np.random.default_rng(0).normal(size=(3, 40, 1)).astype(np.float32)
INPUTS[0, 30:] = 0


def stack(*stages):
    keras.utils.set_random_seed(0)
    return keras.Sequential([keras.Input((None, 1)), *stages])


def lstm(**options):
    return layers.LSTM(3, **{"return_sequences": True} | options)


def passing_state():
    inputs = keras.Input((None, 1))
    _, *state = lstm(return_state=True)(inputs)
    return keras.Model(inputs, lstm()(inputs, initial_state=state))


def output_and_gradients(model):
    with tf.GradientTape() as tape:
        output = model(INPUTS)
        loss = tf.reduce_mean((output - 1) ** 2)
    return [output, *tape.gradient(loss, model.trainable_variables)]


@pytest.mark.filterwarnings("ignore:.*does not support masking")  # Any LSTM warns of this.
@pytest.mark.parametrize(
    "build",
    [
        lambda: models.antczak_v1(2),
        lambda: models.nonyelu(4),
        lambda: stack(stack(lstm(return_sequences=False, go_backwards=True))),
        lambda: stack(lstm(bias_initializer=keras.initializers.Constant(1.5))),  # No clipping.
        passing_state,
        lambda: stack(layers.Masking(), lstm()),
        lambda: stack(lstm(activation="relu"), lstm(use_bias=False), lstm(dropout=0.1)),
    ],
)
def test_outputs_and_gradients_equal_those_of_keras(build):
    model = build()
    with _lstm.fused(model):
        found = output_and_gradients(model)
    for ours, theirs in zip(found, output_and_gradients(model), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5)


def test_keras_runs_the_fused_kernel_only_inside_the_block():
    def is_fused():
        graph = tf.function(lambda: model(INPUTS)).get_concrete_function().graph
        return any(each.type == "BlockLSTM" for each in graph.get_operations())

    model = stack(layers.Bidirectional(lstm()))
    with _lstm.fused(model):
        assert is_fused()
    assert not is_fused()


def test_training_agrees_with_xla_and_leaves_a_model_that_saves(tmp_path):
    outputs = []
    for jit in (True, False):
        model = models.keshavarzi_rnn(4)
        training.fit(model, INPUTS, -INPUTS, epochs=3, batch_size=3, learning_rate=0.01, jit=jit)
        outputs.append(training.predict(model, INPUTS))
    model.save(tmp_path / "model.keras")
    outputs.append(keras.saving.load_model(tmp_path / "model.keras")(INPUTS)[..., 0])
    np.testing.assert_allclose(outputs[1:], [outputs[0]] * 2, atol=1e-4)
